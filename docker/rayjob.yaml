# One fit on a Ray cluster that KubeRay starts for it and then removes. Push the image where the cluster can
# pull it and name it below, put the data on a volume claim called bsmmr-results, and:
#
#   kubectl apply -f docker/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: bsmmr-fit
spec:
  # Ray's own working directory is temporary, so every path is on the volume.
  entrypoint: >-
    bsmmr fit /results/data.csv --neighbours /results/neighbours.csv
    --region region --response y --increasing x1 --increasing x2
    --out /results/fit tracking.uri=sqlite:////results/mlflow.db
  backoffLimit: 3 # a new attempt carries on from /results/fit
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0" # that of the image
    authOptions: # KubeRay 1.6 or later makes the token and keeps it in a Secret
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
      template:
        spec:
          securityContext: &unprivileged
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
          containers:
            - name: head
              image: &image bsmmr:latest
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: bsmmr-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            securityContext: *unprivileged
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "4", memory: 4Gi}
                  limits: {cpu: "4", memory: 4Gi}
