apiVersion: apps/v1
kind: Deployment
metadata:
  name: odoh
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: server}
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/component: server}
    spec:
      automountServiceAccountToken: false
      # A Service named odoh-target would set ODOH_TARGET_PORT, which reads as a setting.
      enableServiceLinks: false
      # The preStop pause, and then 25 seconds for streams to finish.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: odoh
          ports:
            - {name: https, containerPort: 8443}
            - {name: private, containerPort: 9230}
          resources:
            requests: {cpu: 500m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /etc/odoh, readOnly: true}
          readinessProbe:
            exec: {command: [/usr/bin/serve, --probe]}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            exec: {command: [/usr/bin/serve, --probe]}
            periodSeconds: 20
            timeoutSeconds: 5
          lifecycle:
            # Connections keep arriving until every node has heard that the pod is going.
            preStop:
              exec: {command: [/usr/bin/sleep, "5"]}
