apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  template:
    spec:
      initContainers:
        - name: postern
          env:
            - { name: POSTERN_AUTH, value: /etc/postern/auth/auth.yaml }
            - { name: POSTERN_ROUTES, value: /etc/postern/routes/routes.yaml }
          volumeMounts:
            - { name: postern-auth, mountPath: /etc/postern/auth, readOnly: true }
            - { name: postern-routes, mountPath: /etc/postern/routes, readOnly: true }
      volumes:
        - { name: postern-auth, configMap: { name: postern-auth } }
        - { name: postern-routes, configMap: { name: postern-routes } }
