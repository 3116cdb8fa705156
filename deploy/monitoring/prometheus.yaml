# What to add to your Prometheus for deploy/kubernetes/. The alerts and the dashboard expect this job name.
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: mcp-authz
    scrape_interval: 15s
    dns_sd_configs:
      - { names: [mcp-authz-metrics.mcp.svc.cluster.local], type: A, port: 9464 }
