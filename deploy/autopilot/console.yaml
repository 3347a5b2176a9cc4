# One console, since an upload stays in its /tmp between two pages.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamlearn-console
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: streamlearn-console
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamlearn-console
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: console
          image: streamlearn
          # Behind a TLS proxy, add --public-url.
          args: [serve, --host, 0.0.0.0, --port, "8710"]
          envFrom:
            - configMapRef:
                name: streamlearn-settings
            - configMapRef:
                name: streamlearn-store
            - secretRef:
                name: streamlearn-console
          env:
            - name: STREAMLEARN_BROKER
              valueFrom:
                secretKeyRef: {name: streamlearn-kafka, key: broker}
            - name: STREAMLEARN_SASL_USERNAME
              valueFrom:
                secretKeyRef: {name: streamlearn-kafka, key: username}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: streamlearn-postgres, key: password}
          ports:
            - name: http
              containerPort: 8710
          # Not a page: each needs a token, and refuses the pod's address as a host name.
          readinessProbe:
            tcpSocket: {port: http}
            periodSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: kafka, mountPath: /etc/streamlearn/kafka, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: kafka
          secret:
            secretName: streamlearn-kafka
            defaultMode: 288 # 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: password, path: password}
        - name: scratch
          emptyDir: {sizeLimit: 4Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: streamlearn-console
spec:
  selector:
    app.kubernetes.io/name: streamlearn-console
  ports:
    - name: http
      port: 8710
      targetPort: http
