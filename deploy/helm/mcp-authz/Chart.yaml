apiVersion: v2
name: mcp-authz
description: Authorization for the Model Context Protocol, behind Istio or Envoy Gateway
type: application
version: 0.1.0
appVersion: 0.1.0
