apiVersion: apps/v1
kind: Deployment
metadata:
  name: paretod
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: paretod}
  template:
    metadata:
      labels: {app.kubernetes.io/name: paretod}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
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
        - name: paretod
          image: paretod
          env:
            - {name: PARETOD_TOKENS_FILE, value: /secrets/tokens/tokens}
            - name: PARETOD_DATABASE
              valueFrom:
                secretKeyRef: {name: paretod-database, key: url}
            - {name: PARETOD_DASK, value: "tls://paretod-dask:8786"}
            - {name: PARETOD_DASK_TLS_CA, value: /secrets/dask/ca.crt}
            - {name: PARETOD_DASK_TLS_CERT, value: /secrets/dask/tls.crt}
            - {name: PARETOD_DASK_TLS_KEY, value: /secrets/dask/tls.key}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9464}
          # Kubernetes' gRPC probe speaks no TLS, so the probes use the metrics port.
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tokens, mountPath: /secrets/tokens, readOnly: true}
            - {name: dask-tls, mountPath: /secrets/dask, readOnly: true}
      volumes:
        - name: data
          emptyDir: {}
        - name: tokens
          secret: {secretName: paretod-tokens}
        - name: dask-tls
          secret: {secretName: paretod-dask-tls}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: paretod
spec:
  minAvailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: paretod}
