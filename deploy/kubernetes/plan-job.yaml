# Gives each shard of indexed-job.yaml its range of keys. run.sh starts it first.
# It needs the same locations, and the same flags for selection and format.
apiVersion: batch/v1
kind: Job
metadata:
  name: micebatch-plan
spec:
  backoffLimit: 2
  podFailurePolicy:
    rules:
      # An eviction is not the job's fault.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # Trying again would not change a refusal. A crash (134) is retried.
      - action: FailJob
        onExitCodes: {operator: In, values: [1, 2, 3]}
  template:
    spec:
      restartPolicy: Never
      # It needs the right to read the source and the destination, and to write the plan.
      serviceAccountName: micebatch
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: micebatch
          image: registry.example.com/micebatch:latest
          args:
            - plan
            - s3://assets/site
            - s3://cdn/site
            - --shards=12
            - --out=s3://cdn/plans/site.plan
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
