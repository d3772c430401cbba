# Erases expired keys from the Secret every day. Pods notice the change by themselves.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: odoh-key-advance
spec:
  schedule: "17 1 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        spec:
          serviceAccountName: odoh-key-advance
          restartPolicy: Never
          securityContext:
            runAsNonRoot: true
            fsGroup: 65532
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: advance
              image: odohctl
              command: [/usr/bin/advance-secret, odoh-target-keys, /etc/odoh/keys.json]
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: keys, mountPath: /etc/odoh, readOnly: true}
          volumes:
            - name: keys
              secret: {secretName: odoh-target-keys, defaultMode: 0440}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: odoh-key-advance
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: odoh-key-advance
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [odoh-target-keys]
    verbs: [patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: odoh-key-advance
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: odoh-key-advance}
subjects:
  - {kind: ServiceAccount, name: odoh-key-advance}
