apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamlearn-worker
spec:
  maxUnavailable: 1
  # No worker is ready while Kafka is down, which must not block the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: streamlearn
