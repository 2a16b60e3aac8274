# Gives the sidecar an auth file and a routes file, for the overlays that put a proxy before the application.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
  - ../../envoy
patches:
  - path: sidecar.yaml
