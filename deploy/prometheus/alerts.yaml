# For workers scraped as job="streamlearn". docs/guides/deploy.md says what to do about each alert.
groups:
  - name: streamlearn
    rules:
      - alert: StreamlearnNoWorkerReady
        expr: absent(streamlearn_ready{job="streamlearn"} == 1)
        for: 5m
        labels: {severity: page}
        annotations:
          summary: No decisions are being made, so campaigns will go to their safe levers.

      - alert: StreamlearnWorkerUnavailable
        expr: up{job="streamlearn"} == 0 or streamlearn_ready == 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} is down or not ready."

      # Seldom down for long enough to fire the alerts above, and stalls its partitions each time.
      - alert: StreamlearnWorkerRestarting
        expr: changes(process_start_time_seconds{job="streamlearn"}[30m]) > 3
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."

      - alert: StreamlearnRebalancing
        expr: increase(streamlearn_rebalances_total[30m]) > 20
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Partitions keep changing hands.

      # A period's reports come in a burst, so a backlog is normal as long as it drains.
      - alert: StreamlearnBacklogNotDraining
        expr: >-
          min_over_time(streamlearn_lag_records[10m]) > 10
          and streamlearn_lag_records >= streamlearn_lag_records offset 10m
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.topic }} partition {{ $labels.partition }} is falling behind."

      - alert: StreamlearnSlowDecisions
        expr: >-
          histogram_quantile(0.99,
            sum by (le) (rate(streamlearn_decision_latency_seconds_bucket[5m]))) > 5
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Over 1% of decisions take more than 5 s.

      - alert: StreamlearnConstraintBreached
        expr: sum(increase(streamlearn_breaches_total[15m])) > 0
        labels: {severity: page}
        annotations:
          summary: A constraint is breached, so a proviso of the guarantee has failed.

      - alert: StreamlearnLearnerFailing
        expr: sum(increase(streamlearn_learner_faults_total[15m])) > 0
        labels: {severity: ticket}
        annotations:
          summary: A learner failed, and its plan is at its safe levers.

      - alert: StreamlearnEventsRejected
        expr: >-
          sum by (code) (rate(streamlearn_rejections_total[15m]))
          > 0.01 * scalar(sum(rate(streamlearn_events_total[15m])))
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "Over 1% of events are rejected as {{ $labels.code }}."
