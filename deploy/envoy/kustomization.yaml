apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  # These are read once, so their names carry a hash and a change rolls the pods.
  - name: envoy
    files: [envoy.yaml]
  - name: postern-auth
    files: [auth.yaml]
  # Postern reloads this one in place.
  - name: postern-routes
    files: [routes.yaml=routes/groups.yaml]
    options: { disableNameSuffixHash: true }
