apiVersion: v2
name: mcp-authz
description: Authorization for the Model Context Protocol, behind Istio or Envoy Gateway
type: application
version: 0.2.0
appVersion: 0.2.0
