# A name for the sidecar on each pod's own loopback.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata:
  name: postern
spec:
  hosts: [postern.local]
  resolution: STATIC
  endpoints:
    - address: 127.0.0.1
  ports:
    - { name: grpc, number: 7410, protocol: GRPC }
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: postern
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: app }
  action: CUSTOM
  provider: { name: postern }
  # Every port but that of Postern's probes and metrics.
  rules:
    - to:
        - operation: { notPorts: ["7412"] }
