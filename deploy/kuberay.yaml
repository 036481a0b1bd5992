# A Ray cluster on Kubernetes that grows from zero workers. See docs/deployment.md.
# NOT RUN: its pods have been checked against a schema, and it was never applied to a cluster.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: thermofleet
  namespace: default
spec:
  rayVersion: "2.61.0"
  authOptions:
    mode: token
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2
    idleTimeoutSeconds: 120
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"  # so that runs land on workers
    template:
      spec:
        restartPolicy: Never  # the autoscaler takes a pod for one node
        containers:
          - name: ray-head
            image: &image registry.example.com/thermofleet-kuberay:0.1.0  # from deploy/Dockerfile
            env: &env
              - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
            securityContext: &unprivileged
              runAsNonRoot: true
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
            resources:
              requests: {cpu: "1", memory: 4Gi}
              limits: {cpu: "1", memory: 4Gi}
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 8
      rayStartParams: {}
      template:
        spec:
          restartPolicy: Never
          containers:
            - name: ray-worker
              image: *image
              env: *env
              securityContext: *unprivileged
              # Ray and its autoscaler size a node by these limits.
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {cpu: "4", memory: 8Gi}
