apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
nameSuffix: -target
labels:
  - pairs: {app.kubernetes.io/name: odoh-target}
    includeSelectors: true
resources:
  - ../base
  - key-advance.yaml
patches:
  - path: deployment.yaml
  - path: network-policy.yaml

# Where you pushed the images.
images:
  - {name: odoh-target, newName: registry.example/odoh-target, newTag: latest}
  - {name: odoh-resolver, newName: registry.example/odoh-resolver, newTag: latest}
  - {name: odohctl, newName: registry.example/odohctl, newTag: latest}
