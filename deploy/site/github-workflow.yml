# Publishes a site each night. Copy it to .github/workflows/ in the site's
# repository, and set the variables below.
name: Publish the site

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
    inputs:
      purge-all:
        description: Purge the whole site from CloudFront
        type: boolean
        default: false
      restore:
        description: A copy to put back in place of the folder, such as s3://cdn/copies/Mon
        type: string

env:
  # The folder to publish, from the repository's root.
  SITE_FOLDER: public
  DESTINATION: s3://cdn/site
  # A copy for each day of the week, to go back to.
  COPIES: s3://cdn/copies
  DISTRIBUTION_ID: EDFDVBD6EXAMPLE
  SITE_URL: https://www.example.com/
  AWS_REGION: us-east-1
  # It must trust this repository through OIDC. It needs to list, read, write and delete
  # in the bucket, and cloudfront:CreateInvalidation and cloudfront:GetInvalidation.
  ROLE: arn:aws:iam::111122223333:role/micebatch
  # Where micebatch's source is, and the tag or commit to build.
  TOOL_REPOSITORY: micebatch/micebatch
  TOOL_REF: main

permissions:
  actions: read
  contents: read
  id-token: write

# A second run waits for the first, and does not cut it off.
concurrency:
  group: publish-site
  cancel-in-progress: false

jobs:
  publish:
    runs-on: ubuntu-24.04
    # The role's credentials last an hour.
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          path: repository
          persist-credentials: false

      # If the site has to be built, do that here.

      - uses: actions/checkout@v5
        with:
          repository: ${{ env.TOOL_REPOSITORY }}
          ref: ${{ env.TOOL_REF }}
          path: micebatch
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version-file: micebatch/go.mod
          cache-dependency-path: micebatch/go.sum
      - name: Install micebatch
        run: go install -C micebatch ./cmd/micebatch

      # A runner keeps no files, so the list of what a failed run had still to purge is gone.
      - name: Purge everything if the last run did not succeed
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
          ASKED: ${{ inputs.purge-all }}
        run: |
          last=$(gh run list --workflow "$GITHUB_WORKFLOW" --status completed --limit 1 --json conclusion --jq '.[].conclusion')
          if [[ $ASKED == true || $GITHUB_RUN_ATTEMPT != 1 || ${last:-success} != success ]]; then
            echo PURGE_ALL=true >>"$GITHUB_ENV"
          fi

      - uses: aws-actions/configure-aws-credentials@v5
        with:
          role-to-assume: ${{ env.ROLE }}
          aws-region: ${{ env.AWS_REGION }}
      - name: Encode, purge and verify
        env:
          RESTORE: ${{ inputs.restore }}
        run: SITE=repository/$SITE_FOLDER bash micebatch/deploy/site/nightly.sh
