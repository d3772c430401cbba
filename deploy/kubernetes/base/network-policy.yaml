# Each role adds the places that it may connect to.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: odoh
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: server}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: https}]
    - ports: [{port: private}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
