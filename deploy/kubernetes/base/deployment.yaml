apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: app }
  template:
    metadata:
      labels: { app.kubernetes.io/name: app }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "7412"
    spec:
      automountServiceAccountToken: false
      # A Service named postern would otherwise set POSTERN_* variables.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        # A native sidecar: it is ready before the application starts, and stops after it.
        - name: postern
          image: postern
          restartPolicy: Always
          args:
            - serve
            - --model=/etc/postern/model/model.yaml
            - --grpc=127.0.0.1:7410
            - --http=127.0.0.1:7411
            - --probes=0.0.0.0:7412
          env:
            - name: POSTERN_STORE
              valueFrom:
                secretKeyRef: { name: postern-store, key: url }
            - { name: POSTERN_CACHE_SIZE, value: 96MiB }
          ports:
            - { name: postern-probes, containerPort: 7412 }
          startupProbe:
            httpGet: { path: /readyz, port: 7412 }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: 7412 }
            periodSeconds: 2
          # This ignores the store: a restart wouldn't bring the database back.
          livenessProbe:
            httpGet: { path: /healthz, port: 7412 }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 50m, memory: 96Mi }
            limits: { memory: 192Mi }
          securityContext: &restricted
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # The whole folder, since a subPath mount never sees an update.
            - { name: postern-model, mountPath: /etc/postern/model, readOnly: true }
      containers:
        # Yours goes here. It finds Postern at 127.0.0.1:7410 (gRPC) and 127.0.0.1:7411 (HTTP).
        - name: app
          image: python:3.13-slim
          command: [python, /sample/app.py]
          env:
            - { name: HOST, value: 0.0.0.0 }
          resources:
            requests: { cpu: 10m, memory: 32Mi }
            limits: { memory: 64Mi }
          securityContext: *restricted
          volumeMounts:
            - { name: sample-app, mountPath: /sample, readOnly: true }
      volumes:
        - { name: postern-model, configMap: { name: postern-model } }
        - { name: sample-app, configMap: { name: sample-app } }
