groups:
  - name: paretod
    rules:
      - alert: ParetodDown
        expr: up{job="paretod"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer. Its jobs are stored, and resume when it is back."}
      - alert: ParetodHasNoWorkers
        expr: paretod_workers == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no warm worker, so no job advances."}
      - alert: ParetodCannotStore
        expr: increase(paretod_store_errors_total[5m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write to its database. Is the disk full?"}
      - alert: ParetodWorkersKeepDying
        expr: increase(paretod_worker_restarts_total[15m]) > 5
        labels: {severity: warning}
        annotations: {summary: "Workers of {{ $labels.instance }} keep dying, perhaps for lack of memory."}
      - alert: ParetodJobsFail
        expr: sum(increase(paretod_jobs_total{state="failed"}[15m])) > 0.05 * sum(increase(paretod_jobs_total[15m]))
        labels: {severity: warning}
        annotations: {summary: More than one job in twenty fails.}
      - alert: ParetodQueueIsSlow
        expr: histogram_quantile(0.9, sum by (le) (rate(paretod_queue_wait_seconds_bucket[5m]))) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Tasks wait for seconds before a worker takes them. Add workers.}
      - alert: ParetodInternalErrors
        expr: sum(increase(paretod_rpcs_total{code="INTERNAL"}[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: Calls end in internal errors. The log has the tracebacks.}
