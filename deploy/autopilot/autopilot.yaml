# The autopilots share the plans through leases in PostgreSQL, and keep nothing on disk.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamlearn-autopilot
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: streamlearn-autopilot
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamlearn-autopilot
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # It finishes the turns in hand. Killing it sooner loses nothing.
      terminationGracePeriodSeconds: 60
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
              app.kubernetes.io/name: streamlearn-autopilot
      containers:
        - name: autopilot
          image: streamlearn
          # To go live, change dry-run to approve or automatic.
          args: [autopilot, --all, --mode, dry-run]
          envFrom:
            - configMapRef:
                name: streamlearn-settings
            - configMapRef:
                name: streamlearn-store
            - secretRef:
                name: streamlearn-autopilot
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
          emptyDir: {sizeLimit: 1Gi}
