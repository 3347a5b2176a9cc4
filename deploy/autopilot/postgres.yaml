# One server with no standby. Its volume holds the store, so back that up.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamlearn-postgres
spec:
  serviceName: streamlearn-postgres
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: streamlearn-postgres
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamlearn-postgres
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999 # the image's postgres
        runAsGroup: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: postgres
          image: postgres:15-bookworm
          env:
            - {name: POSTGRES_USER, value: streamlearn}
            - {name: POSTGRES_DB, value: streamlearn}
            # A subfolder, since initdb refuses one that holds lost+found.
            - {name: PGDATA, value: /var/lib/postgresql/data/store}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: streamlearn-postgres, key: password}
          ports:
            - name: postgres
              containerPort: 5432
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=streamlearn]
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql/data}
            - {name: sockets, mountPath: /var/run/postgresql}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: sockets
          emptyDir: {sizeLimit: 1Mi}
        - name: scratch
          emptyDir: {sizeLimit: 64Mi}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: streamlearn-postgres
spec:
  selector:
    app.kubernetes.io/name: streamlearn-postgres
  ports:
    - name: postgres
      port: 5432
      targetPort: postgres
