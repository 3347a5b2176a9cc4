# Headless: it names the pods for Prometheus, and carries no other traffic.
apiVersion: v1
kind: Service
metadata:
  name: streamlearn-worker
  labels:
    app.kubernetes.io/name: streamlearn
spec:
  clusterIP: None
  # A worker that is not ready is the one whose metrics matter most.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: streamlearn
  ports:
    - name: http
      port: 9464
      targetPort: http
