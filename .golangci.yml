version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nilnesserr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
    # Which package may import which; see docs/architecture.md.
    depguard:
      rules:
        mice:
          list-mode: lax
          files: ["**/mice/*.go", "!$test"]
          allow: [github.com/micebatch/micebatch/mice/internal/lanes$]
          deny: &project-and-aws
            - { pkg: github.com/micebatch/micebatch, desc: "data flows one way; see docs/architecture.md" }
            - { pkg: github.com/aws, desc: "programs that import this package must link no AWS code" }
        above-mice:
          list-mode: lax
          files: ["**/mice/micehttp/*.go", "**/manifest/*.go", "**/sxg/*.go", "!$test"]
          allow: [github.com/micebatch/micebatch/mice$]
          deny: *project-and-aws
        engine:
          list-mode: lax
          files: ["**/engine/*.go", "!$test"]
          allow:
            - github.com/micebatch/micebatch/engine/internal
            - github.com/micebatch/micebatch/internal/compression$
            - github.com/micebatch/micebatch/internal/files$
            - github.com/micebatch/micebatch/internal/spool$
            - github.com/micebatch/micebatch/manifest$
            - github.com/micebatch/micebatch/mice$
            - github.com/micebatch/micebatch/sinks$
            - github.com/micebatch/micebatch/sources$
            - github.com/micebatch/micebatch/sxg$
          deny: *project-and-aws
        # The engine's packages, from the top. Each may import only those after it.
        engine-internals:
          list-mode: lax
          files: ["**/engine/internal/**", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine$, desc: &one-way "each of the engine's packages imports only those below it" }
            - { pkg: github.com/micebatch/micebatch/sinks/, desc: "the engine knows stores only by their interfaces" }
            - { pkg: github.com/micebatch/micebatch/sources/, desc: "the engine knows stores only by their interfaces" }
            - { pkg: github.com/aws, desc: "programs that import the engine must link no AWS code" }
        update:
          list-mode: lax
          files: ["**/engine/internal/update/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/exchange, desc: *one-way }
        exchange:
          list-mode: lax
          files: ["**/engine/internal/exchange/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/update, desc: *one-way }
        guard:
          list-mode: lax
          files: ["**/engine/internal/guard/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/update, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/exchange, desc: *one-way }
        object:
          list-mode: lax
          files: ["**/engine/internal/object/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/update, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/exchange, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/guard, desc: *one-way }
        listing:
          list-mode: lax
          files: ["**/engine/internal/listing/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/update, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/exchange, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/guard, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/object, desc: *one-way }
        store:
          list-mode: lax
          files: ["**/engine/internal/store/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/update, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/exchange, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/guard, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/object, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/listing, desc: *one-way }
        batch:
          list-mode: lax
          files: ["**/engine/internal/batch/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/engine/internal/update, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/exchange, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/guard, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/object, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/listing, desc: *one-way }
            - { pkg: github.com/micebatch/micebatch/engine/internal/store, desc: *one-way }
        plan:
          list-mode: strict
          files: ["**/engine/internal/plan/*.go", "!$test"]
          # Nothing that can do I/O.
          allow: [cmp, context, errors, fmt, io/fs, iter, slices, strconv, strings, github.com/micebatch/micebatch/manifest$, github.com/micebatch/micebatch/sources$]
        ledger:
          list-mode: lax
          files: ["**/engine/internal/ledger/*.go", "!$test"]
          allow: [github.com/micebatch/micebatch/engine/internal/tuning$, github.com/micebatch/micebatch/manifest$, github.com/micebatch/micebatch/sinks$, github.com/micebatch/micebatch/sources$]
          deny: *project-and-aws
        recipes:
          list-mode: lax
          files: ["**/engine/internal/recipe/*.go", "**/engine/internal/mediatype/*.go", "!$test"]
          allow:
            - github.com/micebatch/micebatch/engine/internal/mediatype$
            - github.com/micebatch/micebatch/internal/compression$
            - github.com/micebatch/micebatch/internal/glob$
          deny: *project-and-aws
        parquet:
          list-mode: lax
          files: ["!**/cmd/micebatch/internal/inventory/*.go"]
          deny:
            - { pkg: github.com/parquet-go, desc: "only the command reads inventories, so that no library links Parquet code" }
        commands:
          list-mode: lax
          files: ["**/cmd/micebatch/internal/cli/*.go", "!$test"]
          deny:
            - { pkg: github.com/micebatch/micebatch/sinks/, desc: "package location opens stores" }
            - { pkg: github.com/micebatch/micebatch/sources/, desc: "package location opens stores" }
        test-support:
          list-mode: lax
          files: ["!$test", "!**/internal/testing/**"]
          deny:
            - { pkg: github.com/micebatch/micebatch/internal/testing, desc: "it is for tests" }
        sources:
          list-mode: lax
          files: ["**/sources/**", "!$test"]
          allow: [github.com/micebatch/micebatch/internal, github.com/micebatch/micebatch/sources/s3/internal, github.com/micebatch/micebatch/sources$]
          deny: &project
            - { pkg: github.com/micebatch/micebatch, desc: "data flows one way; see docs/architecture.md" }
        sinks:
          list-mode: lax
          files: ["**/sinks/**", "!$test"]
          allow: [github.com/micebatch/micebatch/internal, github.com/micebatch/micebatch/sinks/s3/internal, github.com/micebatch/micebatch/sinks$]
          deny: *project
        s3-sink-parts:
          list-mode: lax
          files: ["**/sinks/s3/internal/**", "!$test"]
          # The lease, the uploads and the aliases know nothing of each other.
          allow: [github.com/micebatch/micebatch/internal/s3client$, github.com/micebatch/micebatch/sinks/s3/internal/bucket$, github.com/micebatch/micebatch/sinks$]
          deny: *project
        leaves:
          list-mode: lax
          files: ["**/certcomp/*.go", "**/profiles/*.go", "**/mice/internal/lanes/*.go", "!$test"]
          allow:
            - github.com/micebatch/micebatch/internal/glob$
            - github.com/micebatch/micebatch/internal/nearest$
            - github.com/micebatch/micebatch/internal/textfile$
          deny: *project-and-aws
        bench:
          list-mode: lax
          files: ["**/bench/**"]
          deny:
            - { pkg: github.com/micebatch/micebatch/cmd, desc: "the command calls bench, not the reverse" }
  exclusions:
    generated: strict
    presets: [std-error-handling]
    rules:
      # avo is a language of its own, and is meant to be dot-imported.
      - { path: mice/internal/lanes/gen/, text: "dot.imports" }

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/micebatch/micebatch]
