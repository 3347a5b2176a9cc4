# A StatefulSet, so that a restarted worker finds its store and need not restore it from Kafka.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamlearn-worker
spec:
  serviceName: streamlearn-worker
  replicas: 2
  podManagementPolicy: Parallel
  # Lets the group settle between two pods of a rolling update.
  minReadySeconds: 15
  selector:
    matchLabels:
      app.kubernetes.io/name: streamlearn
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamlearn
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      automountServiceAccountToken: false
      # Kubernetes would describe each service named streamlearn-* in STREAMLEARN_* variables.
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
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: streamlearn
      containers:
        - name: worker
          image: streamlearn
          envFrom:
            - configMapRef:
                name: streamlearn-settings
          env:
            - name: STREAMLEARN_BROKER
              valueFrom:
                secretKeyRef: {name: streamlearn-kafka, key: broker}
            - name: STREAMLEARN_SASL_USERNAME
              valueFrom:
                secretKeyRef: {name: streamlearn-kafka, key: username}
          ports:
            - name: http
              containerPort: 9464
          # Not /readyz: restoring a large store, or waiting for Kafka, is no reason to restart.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # A backlog takes two cores. With no CPU limit, throttling cannot delay heartbeats.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: store, mountPath: /var/lib/streamlearn}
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
          emptyDir: {sizeLimit: 64Mi}
  volumeClaimTemplates:
    - metadata:
        name: store
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
