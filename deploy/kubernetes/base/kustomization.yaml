# An application with Postern as its sidecar, on a PostgreSQL of yours. First:
#   kubectl create secret generic postern-store --from-literal=url=postgres://... --from-literal=owner-url=postgres://...
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../sample
  - deployment.yaml
  - migrate.yaml
  - service.yaml
configMapGenerator:
  # No hash in the name: Postern reloads the model in place, and keeps the old one if the new is wrong.
  - name: postern-model
    files: [model.yaml]
    options: { disableNameSuffixHash: true }
images:
  - { name: postern, newName: registry.example.com/postern, newTag: 0.1.0 }
