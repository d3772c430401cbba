apiVersion: v1
kind: Service
metadata:
  name: odoh
spec:
  type: LoadBalancer
  # Keeps the client's address, which a proxy's rate limit goes by.
  externalTrafficPolicy: Local
  selector: {app.kubernetes.io/component: server}
  ports:
    - {name: https, port: 443, targetPort: https}
