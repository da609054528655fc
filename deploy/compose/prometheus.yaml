global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: paretod
    static_configs:
      - targets: ["paretod:9464"]
