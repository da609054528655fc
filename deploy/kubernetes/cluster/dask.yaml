# Whoever reaches a Dask scheduler can run code on its workers, so it takes only peers with a certificate.
apiVersion: v1
kind: Service
metadata:
  name: paretod-dask
spec:
  selector: {app.kubernetes.io/name: paretod-dask-scheduler}
  ports:
    - {name: scheduler, port: 8786}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: paretod-dask-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: paretod-dask-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: paretod-dask-scheduler}
    spec:
      automountServiceAccountToken: false
      # Service links would set PARETOD_* variables of their own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: paretod-dask-scheduler
          image: paretod
          args:
            - dask
            - scheduler
            - --protocol=tls
            - --port=8786
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/secrets/dask/ca.crt
            - --tls-cert=/secrets/dask/tls.crt
            - --tls-key=/secrets/dask/tls.key
          readinessProbe:
            tcpSocket: {port: 8786}
          livenessProbe:
            tcpSocket: {port: 8786}
            initialDelaySeconds: 60
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: dask-tls, mountPath: /secrets/dask, readOnly: true}
      volumes:
        - name: data
          emptyDir: {}
        - name: dask-tls
          secret: {secretName: paretod-dask-tls}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: paretod-dask-worker
spec:
  replicas: 4
  selector:
    matchLabels: {app.kubernetes.io/name: paretod-dask-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: paretod-dask-worker}
    spec:
      automountServiceAccountToken: false
      # Service links would set PARETOD_* variables of their own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: paretod-dask-worker
          image: paretod
          args:
            - dask
            - worker
            - tls://paretod-dask:8786
            - --nthreads=1
            - --worker-port=8788
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/secrets/dask/ca.crt
            - --tls-cert=/secrets/dask/tls.crt
            - --tls-key=/secrets/dask/tls.key
          # No liveness probe: a worker is restarted by its nanny.
          readinessProbe:
            tcpSocket: {port: 8788}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "1", memory: 5Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: dask-tls, mountPath: /secrets/dask, readOnly: true}
      volumes:
        - name: data
          emptyDir: {}
        - name: dask-tls
          secret: {secretName: paretod-dask-tls}
