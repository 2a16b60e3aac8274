apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  template:
    spec:
      containers:
        # On loopback, so that nothing reaches it but through Envoy.
        - name: app
          env:
            - { name: HOST, value: 127.0.0.1 }
        - name: envoy
          image: envoyproxy/envoy:distroless-v1.40.2
          args: [--config-path, /etc/envoy/envoy.yaml, --disable-hot-restart, --concurrency, "2"]
          ports:
            - { name: http, containerPort: 8080 }
          # A public route, so this crosses Envoy, Postern and the application.
          readinessProbe:
            httpGet: { path: /healthz, port: 8080 }
            periodSeconds: 2
          resources:
            requests: { cpu: 50m, memory: 64Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: envoy, mountPath: /etc/envoy, readOnly: true }
      volumes:
        - { name: envoy, configMap: { name: envoy } }
