apiVersion: batch/v1
kind: Job
metadata:
  name: postern-migrate
spec:
  # A Job can't be changed, so it goes when it is done and the next apply makes it again.
  ttlSecondsAfterFinished: 60
  template:
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      containers:
        - name: migrate
          image: postern
          args: [migrate]
          env:
            - name: POSTERN_STORE
              valueFrom:
                secretKeyRef: { name: postern-store, key: owner-url }
          resources:
            requests: { cpu: 50m, memory: 32Mi }
            limits: { memory: 64Mi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
