{{/* The text of a JSON file, from a list of a value, which is text or YAML values, and the text to use with no value. */}}
{{- define "mcp-authz.fileText" -}}
{{- $value := index . 0 -}}
{{- if kindIs "invalid" $value }}{{ index . 1 }}
{{- else if kindIs "string" $value }}{{ $value }}
{{- else }}{{ toPrettyJson $value }}
{{- end -}}
{{- end }}

{{/* servers.json, with the direct routes put in as its first key. It may have comments, so it is not parsed. */}}
{{- define "mcp-authz.config" -}}
{{- $config := include "mcp-authz.fileText" (list .Values.config (.Files.Get "files/servers.json")) -}}
{{- $opening := regexFind `^(?:\s|//.*\n|/\*(?s:.*?)\*/)*\{` $config -}}
{{- if not $opening }}{{ fail "config must be servers.json as YAML values or as text, and not a file's name: for a file, use --set-file" }}{{ end -}}
{{- $entries := dict -}}
{{- range $name, $route := .Values.routes -}}
  {{- if hasKey $entries $route.path }}{{ fail (printf "two of routes have the path %s" $route.path) }}{{ end -}}
  {{- $host := include "mcp-authz.routeHost" (list $ $route) -}}
  {{- $upstream := printf "http://%s:%d%s" $host (int $route.service.port) ($route.service.path | default "/mcp") -}}
  {{- $entry := dict "server" $name "path" $route.path "upstream" $upstream -}}
  {{- if ne $.Values.gateway.kind "none" }}{{ $_ := set $entry "markAllowed" true }}{{ end -}}
  {{- $_ := set $entries $route.path (mergeOverwrite $entry ($route.options | default dict)) -}}
{{- end -}}
{{- if $entries -}}
  {{- $strings := `"(?:[^"\\]|\\.)*"` -}}
  {{- $bare := regexReplaceAll (printf `(%s)|//.*|/\*(?s:.*?)\*/` $strings) $config "${1}" -}}
  {{- if regexMatch `"routes"\s*:\s*\[\s*[{\]]` $bare -}}
    {{- fail "config has \"routes\" of its own: move them to the value routes" -}}
  {{- end -}}
  {{- $routes := list -}}
  {{- range $entries }}{{ $routes = append $routes . }}{{ end -}}
  {{- printf "%s\n  \"routes\": %s,%s" $opening (toPrettyJson $routes | indent 2 | trim) (trimPrefix $opening $config) -}}
{{- else -}}
  {{- $config -}}
{{- end -}}
{{- if and (kindIs "map" .Values.config) (not (.Values.config.serverAuth).providers) -}}
  {{- fail "config has no serverAuth.providers, so it would let anyone in. It is the whole of servers.json, and is not merged with the example. For callers with no credential, write providers: [none]" -}}
{{- end -}}
{{- end }}

{{- define "mcp-authz.configData" -}}
servers.json: |
  {{- include "mcp-authz.config" . | trim | nindent 2 }}
# What `mcp-authz tools lock` writes: see docs/deployment.md.
tools.lock.json: |
  {{- include "mcp-authz.fileText" (list .Values.toolLock `{ "version": 1, "servers": {} }`) | trim | nindent 2 }}
{{- end }}
