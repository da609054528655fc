# `increase` misses what a server counted before its first scrape. So while a server is younger than a rule's window,
# the rule takes the counter itself.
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
        expr: >-
          ((paretod_store_errors_total and on (job, instance) time() - process_start_time_seconds < 300)
          or increase(paretod_store_errors_total[5m])) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write to its database. Is the disk full?"}
      - alert: ParetodWorkersKeepDying
        expr: >-
          ((paretod_worker_restarts_total and on (job, instance) time() - process_start_time_seconds < 900)
          or increase(paretod_worker_restarts_total[15m])) > 5
        labels: {severity: warning}
        annotations: {summary: "Workers of {{ $labels.instance }} keep dying, perhaps for lack of memory."}
      - alert: ParetodJobsFail
        expr: >-
          sum((paretod_jobs_total{state="failed"} and on (job, instance) time() - process_start_time_seconds < 900)
          or increase(paretod_jobs_total{state="failed"}[15m]))
          > 0.05 * sum((paretod_jobs_total and on (job, instance) time() - process_start_time_seconds < 900)
          or increase(paretod_jobs_total[15m]))
        labels: {severity: warning}
        annotations: {summary: More than one job in twenty fails.}
      - alert: ParetodQueueIsSlow
        expr: histogram_quantile(0.9, sum by (le) (rate(paretod_queue_wait_seconds_bucket[5m]))) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Tasks wait for seconds before a worker takes them. Add workers.}
      - alert: ParetodInternalErrors
        expr: >-
          sum((paretod_rpcs_total{code="INTERNAL"} and on (job, instance) time() - process_start_time_seconds < 900)
          or increase(paretod_rpcs_total{code="INTERNAL"}[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: Calls end in internal errors. The log has the tracebacks.}
