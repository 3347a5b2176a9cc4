# promtool test rules deploy/prometheus/alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a healthy worker with a burst that drains, a restart and a rare rejection
    interval: 1m
    input_series:
      - {series: 'up{job="streamlearn",instance="a"}', values: 1x20 0 1x40}
      - {series: 'streamlearn_ready{job="streamlearn",instance="a"}', values: 1x20 0 0 1x40}
      - {series: 'process_start_time_seconds{job="streamlearn"}', values: 1x20 2x40}
      - {series: streamlearn_rebalances_total, values: 3x20 1x40}
      - {series: 'streamlearn_lag_records{topic="t",partition="0"}', values: 0x5 90000-1500x55}
      - {series: streamlearn_events_total, values: 0+1000x60}
      - {series: 'streamlearn_rejections_total{code="invalid_json"}', values: 0+1x60}
      - {series: 'streamlearn_decision_latency_seconds_bucket{le="0.25"}', values: 0+999x60}
      - {series: 'streamlearn_decision_latency_seconds_bucket{le="+Inf"}', values: 0+999x60}
      - {series: streamlearn_breaches_total, values: 4x20 0x40}
      - {series: streamlearn_learner_faults_total, values: 0x60}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[1h])
        eval_time: 1h
        exp_samples: []

  - name: no worker is scraped at all
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="StreamlearnNoWorkerReady"}', value: 1}

  - name: one worker of three is down and one is not ready
    interval: 1m
    input_series:
      - {series: 'streamlearn_ready{job="streamlearn",instance="a"}', values: 1x20}
      - {series: 'streamlearn_ready{job="streamlearn",instance="b"}', values: 0x20}
      - {series: 'up{job="streamlearn",instance="c"}', values: 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="StreamlearnWorkerUnavailable"}', value: 2}

  - name: a worker is ready, and all else is wrong
    interval: 1m
    input_series:
      - {series: 'streamlearn_ready{job="streamlearn",instance="a"}', values: 1x60}
      - {series: 'process_start_time_seconds{job="streamlearn"}', values: 0+60x60}
      - {series: streamlearn_rebalances_total, values: 0+2x60}
      - {series: 'streamlearn_lag_records{topic="t",partition="0"}', values: 0+50x60}
      - {series: 'streamlearn_lag_records{topic="t",partition="1"}', values: 500x60}
      - {series: streamlearn_events_total, values: 0+1000x60}
      - {series: 'streamlearn_rejections_total{code="invalid_json"}', values: 0+50x60}
      - {series: 'streamlearn_decision_latency_seconds_bucket{le="5.0"}', values: 0+900x60}
      - {series: 'streamlearn_decision_latency_seconds_bucket{le="10.0"}', values: 0+950x60}
      - {series: 'streamlearn_decision_latency_seconds_bucket{le="+Inf"}', values: 0+950x60}
      - {series: streamlearn_breaches_total, values: 0x55 1x5}
      - {series: streamlearn_learner_faults_total, values: 0x55 1x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 1h
        exp_samples:
          - {labels: '{alertname="StreamlearnWorkerRestarting"}', value: 1}
          - {labels: '{alertname="StreamlearnRebalancing"}', value: 1}
          - {labels: '{alertname="StreamlearnBacklogNotDraining"}', value: 2}
          - {labels: '{alertname="StreamlearnSlowDecisions"}', value: 1}
          - {labels: '{alertname="StreamlearnConstraintBreached"}', value: 1}
          - {labels: '{alertname="StreamlearnLearnerFailing"}', value: 1}
          - {labels: '{alertname="StreamlearnEventsRejected"}', value: 1}
