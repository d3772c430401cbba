apiVersion: apps/v1
kind: Deployment
metadata:
  name: odoh
spec:
  template:
    spec:
      containers:
        - name: odoh
          image: odoh-target
          env:
            - {name: ODOH_RESOLVER_UPSTREAMS, value: "127.0.0.1:5353"}
      initContainers:
        # A sidecar (Kubernetes 1.29), so that it starts before the target and stops after it.
        - name: resolver
          image: odoh-resolver
          restartPolicy: Always
          resources:
            requests: {cpu: 250m, memory: 128Mi}
            limits: {memory: 384Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        # Made by hand, not generated here: applying an old copy would bring back erased keys.
        - name: secrets
          projected:
            defaultMode: 0440
            sources:
              - secret: {name: odoh-target-tls}
              - secret: {name: odoh-target-keys}
