apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: odoh
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: odoh}
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: odoh
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: server}
