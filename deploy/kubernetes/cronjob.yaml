# Brings the destination up to date each night, on one machine.
# Set the image, the region and the two locations.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: micebatch-nightly
spec:
  schedule: "17 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      backoffLimit: 2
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
                - --profile=nightly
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
