# Envoy in the pod, so that an unchanged application gets only the requests that Postern allows.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../routes
patches:
  - path: proxy.yaml
  - target: { kind: Service, name: app }
    patch: |
      - { op: replace, path: /spec/ports/0/targetPort, value: 8080 }
