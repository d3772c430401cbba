apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: odoh
spec:
  # For the resolver. Add any of gateway.origins.
  egress:
    - ports: [{protocol: UDP, port: 53}, {protocol: TCP, port: 53}]
