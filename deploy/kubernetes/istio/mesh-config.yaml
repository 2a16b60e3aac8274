# Merge into the mesh's settings: istioctl install -f your-settings.yaml -f mesh-config.yaml
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
      - name: postern
        envoyExtAuthzGrpc:
          service: postern.local
          port: 7410
          timeout: 2s
          failOpen: false
          statusOnError: "503"
