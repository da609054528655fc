apiVersion: 1
providers:
  - {name: paretod, type: file, options: {path: /var/lib/grafana/dashboards}}
