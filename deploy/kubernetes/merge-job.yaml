# Joins the shards of indexed-job.yaml. run.sh starts it once that Job has ended.
apiVersion: batch/v1
kind: Job
metadata:
  name: micebatch-merge
spec:
  backoffLimit: 2
  podFailurePolicy:
    rules:
      # An eviction is not the job's fault.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # Trying again would not change a refusal, which names the shards to run again.
      # A crash (134) is retried.
      - action: FailJob
        onExitCodes: {operator: In, values: [1, 2, 3]}
  template:
    spec:
      restartPolicy: Never
      # It needs the right to read the source, and to read and write the destination.
      serviceAccountName: micebatch
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: micebatch
          image: registry.example.com/micebatch:latest
          args:
            - merge
            - s3://cdn/site
          env:
            - {name: AWS_REGION, value: us-east-1}
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
