# Istio's own proxy asks the Postern in its pod. Add the provider in mesh-config.yaml to the mesh first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../routes
  - policy.yaml
patches:
  - target: { kind: Deployment, name: app }
    patch: |
      - { op: add, path: /spec/template/metadata/labels/sidecar.istio.io~1inject, value: "true" }
      # Postern needs its store at start, when the proxy may not be up yet.
      - { op: add, path: /spec/template/metadata/annotations/traffic.sidecar.istio.io~1excludeOutboundPorts, value: "5432" }
  - patch: |
      { $patch: delete, apiVersion: v1, kind: ConfigMap, metadata: { name: envoy } }
