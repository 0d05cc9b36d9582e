# One run in twelve shards, four at a time. run.sh starts it after plan-job.yaml, and then
# merge-job.yaml. Needs Kubernetes 1.29. Set the image, the region and the three locations.
apiVersion: batch/v1
kind: Job
metadata:
  name: micebatch-encode
spec:
  completionMode: Indexed
  # This must equal the count in --shard, and the plan's --shards.
  completions: 12
  # With more shards than workers, a slow node does not hold up the end.
  parallelism: 4
  backoffLimitPerIndex: 3
  podFailurePolicy:
    rules:
      # An eviction is not the job's fault; the next pod resumes.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # Wrong usage would fail the same way again. A crash (134) is retried.
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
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
            - encode
            - s3://assets/site
            - s3://cdn/site
            - --plan=s3://cdn/plans/site.plan
            - --shard=auto/12
          env:
            - {name: AWS_REGION, value: us-east-1}
            # The Job's UID is the same for all shards, and new for each run.
            - name: MICEBATCH_RUN_ID
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['batch.kubernetes.io/controller-uid']"}
          resources:
            requests: {cpu: "4", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
