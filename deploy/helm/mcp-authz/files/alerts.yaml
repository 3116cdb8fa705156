# Copied from deploy/monitoring/alerts.yaml by `npm run generate`: a chart reads no file outside itself.
# The thresholds on counts suit a small deployment: raise them with your traffic.
groups:
  - name: mcp-authz
    rules:
      - alert: McpAuthzDown
        expr: up{job="mcp-authz"} == 0 or absent(up{job="mcp-authz"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "A replica does not answer Prometheus, or none is found"
          description: Envoy refuses every request while no replica answers Check.

      - alert: McpAuthzCannotDecide
        expr: sum by (reason) (increase(mcp_authz_decisions_total{reason=~".+_unavailable|too_many_sessions|internal_error"}[5m])) > 5
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Requests are refused with 503: {{ $labels.reason }}"
          description: The log names what failed.

      # A missing or expired token is how a login or a refresh starts, so those do not count.
      - alert: McpAuthzAuthenticationFailures
        expr: |
          sum(increase(mcp_authz_decisions_total{reason=~"invalid_token|token_revoked|wrong_audience|untrusted_source|too_many_failures"}[5m])) > 50
          and
          sum(increase(mcp_authz_decisions_total{reason=~"invalid_token|token_revoked|wrong_audience|untrusted_source|too_many_failures"}[5m]))
            > 0.1 * sum(increase(mcp_authz_decisions_total[5m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over a tenth of requests carry a bad credential"
          description: The audit has their peers. A changed key or audience looks the same as guessing.

      - alert: McpAuthzRateLimited
        expr: sum by (server) (increase(mcp_authz_decisions_total{reason="rate_limited"}[5m])) > 20
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Callers of {{ $labels.server }} keep hitting a rate limit"
          description: The audit names them. Look for an agent in a loop, or a limit that is too low.

      - alert: McpAuthzReloadFailed
        expr: mcp_authz_config_last_reload_successful == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps an older configuration"
          description: The log lists the problems. A replica that restarts will not come up until they are fixed.

      - alert: McpAuthzBackendDown
        expr: mcp_authz_backend_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach the backend {{ $labels.server }}"
          description: Calls to that server fail. Other servers are not affected.

      - alert: McpAuthzUpstreamFailing
        expr: >-
          sum by (upstream) (increase(mcp_authz_upstream_rechecks_total{result=~"client_refused|unavailable"}[15m])) > 0
          unless sum by (upstream) (increase(mcp_authz_upstream_rechecks_total{result="ok"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.upstream }} confirms no login"
          description: Users who leave keep their access, and refreshes fail after oauthAs.upstreamOutageSeconds.

      - alert: McpAuthzAuditLoss
        expr: increase(mcp_authz_audit_records_lost_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has dropped audit records"
          description: Decisions go on unrecorded. Look at the disk, or at what reads the output.

      - alert: McpAuthzStoreDown
        expr: mcp_authz_store_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read or write the store"
          description: Logins and refreshes fail, and so do issued tokens after store.maxStaleSeconds.

      - alert: McpAuthzStoreHistoryChanged
        expr: increase(mcp_authz_store_history_changes_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has seen the store fail over or be restored"
          description: Its last writes may be lost. Repeat the latest revocations. See docs/backup.md.

      # The gauge exists only where store.redisUrl is set.
      - alert: McpAuthzRedisDown
        expr: mcp_authz_redis_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis"
          description: Rate limits and session bindings are not shared. See docs/replicas.md.
