apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: paretod
spec:
  replicas: 1
  serviceName: paretod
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
          # There is one worker for each processor of the limit.
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "4", memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tokens, mountPath: /secrets/tokens, readOnly: true}
      volumes:
        - name: tokens
          secret: {secretName: paretod-tokens}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        # SQLite needs a block device, not a network file system.
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
