{{/* What depends on the cluster's present state. `helm template` sees none, as if the cluster were empty. */}}

{{/*
The Deployment's count, or nothing where it is the autoscaler's. Kubernetes sets a count that Helm takes away to 1, so
the present one is repeated, until a server-side apply of Helm's no longer owns the field.
*/}}
{{- define "mcp-authz.replicas" -}}
{{- if not .Values.autoscaling.enabled -}}
  {{- int .Values.replicas -}}
{{- else -}}
  {{- with lookup "apps/v1" "Deployment" .Release.Namespace .Release.Name -}}
    {{- $handedOver := false -}}
    {{- range .metadata.managedFields -}}
      {{- if and (eq .manager "helm") (eq .operation "Apply") -}}
        {{- $handedOver = not (hasKey (dig "f:spec" dict .fieldsV1) "f:replicas") -}}
      {{- end -}}
    {{- end -}}
    {{- if not $handedOver }}{{ int .spec.replicas }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- end }}

{{/* Not empty where the GatewayClass is this release's to write: there is none, or this release made it. */}}
{{- define "mcp-authz.ownsClass" -}}
{{- $class := lookup "gateway.networking.k8s.io/v1" "GatewayClass" "" .Values.gateway.envoyGateway.className -}}
{{- $annotations := dig "metadata" "annotations" dict $class -}}
{{- $owner := list (get $annotations "meta.helm.sh/release-namespace") (get $annotations "meta.helm.sh/release-name") -}}
{{- if or (not $class) (deepEqual $owner (list .Release.Namespace .Release.Name)) }}true{{ end -}}
{{- end }}

{{/* The names of the living pods that have all of some labels, as JSON, from a list of a namespace and the labels. */}}
{{- define "mcp-authz.podsWith" -}}
{{- $labels := last . -}}
{{- $names := list -}}
{{- range (lookup "v1" "Pod" (first .) "").items -}}
  {{- $own := .metadata.labels | default dict -}}
  {{- $selected := not (or .metadata.deletionTimestamp (has (.status).phase (list "Succeeded" "Failed"))) -}}
  {{- range $key, $value := $labels -}}
    {{- if not (and (hasKey $own $key) (eq (get $own $key) $value)) }}{{ $selected = false }}{{ end -}}
  {{- end -}}
  {{- if $selected }}{{ $names = append $names .metadata.name }}{{ end -}}
{{- end -}}
{{- toJson $names -}}
{{- end }}

{{/* Fails where a route's NetworkPolicy would leave a pod of its Service open. From a list of its name, itself and its namespace. */}}
{{- define "mcp-authz.requireClosedPods" -}}
{{- $name := index . 0 -}}
{{- $route := index . 1 -}}
{{- $namespace := index . 2 -}}
{{- with dig "spec" "selector" dict (lookup "v1" "Service" $namespace $route.service.name) -}}
  {{- $closed := include "mcp-authz.podsWith" (list $namespace $route.pods.labels) | fromJsonArray -}}
  {{- range include "mcp-authz.podsWith" (list $namespace .) | fromJsonArray -}}
    {{- if not (has . $closed) -}}
      {{- $problem := printf "routes.%s.pods.labels is %s, which does not select the Service's pod %s/%s" $name (toJson $route.pods.labels) $namespace . -}}
      {{- fail (print $problem ", so anyone could reach it unchecked. If you took a label out, --reuse-values or another values file has merged it back in") -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- end }}
