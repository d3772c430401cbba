apiVersion: apps/v1
kind: Deployment
metadata:
  name: odoh
spec:
  template:
    spec:
      containers:
        - name: odoh
          image: odoh-proxy
          env:
            - {name: ODOH_PROXY_RATE_LIMIT, value: '{"per_second": 50, "burst": 200}'}
            - {name: ODOH_PROXY_KEY_MIRROR, value: "true"}
      volumes:
        - name: secrets
          secret: {secretName: odoh-proxy-tls, defaultMode: 0440}
