apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
nameSuffix: -proxy
labels:
  - pairs: {app.kubernetes.io/name: odoh-proxy}
    includeSelectors: true
resources:
  - ../base
patches:
  - path: deployment.yaml
  - path: network-policy.yaml

# Where you pushed the images.
images:
  - {name: odoh-proxy, newName: registry.example/odoh-proxy, newTag: latest}
