apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: odoh
spec:
  egress:
    - ports: [{protocol: UDP, port: 53}, {protocol: TCP, port: 53}]
    # A second fence behind the proxy's own address policy.
    - ports: [{protocol: TCP, port: 443}]
      to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
        - ipBlock: {cidr: "2000::/3"}
