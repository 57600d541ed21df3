version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
  settings:
    depguard:
      rules:
        # A protocol runs live and in the simulator, so it may import nothing that does I/O.
        protocols:
          list-mode: strict
          files:
            - "**/internal/overlay/**"
            - "**/internal/cache/**"
            - "!$test"
          allow:
            - bytes$
            - cmp$
            - container/heap$
            - crypto/sha256$
            - encoding/binary$
            - errors$
            - fmt$
            - hash/maphash$
            - iter$
            - math$
            - math/bits$
            - math/rand/v2$
            - slices$
            - time$
            - github.com/freshet-p2p/freshet/internal/block$
            - github.com/freshet-p2p/freshet/internal/overlay
            - github.com/freshet-p2p/freshet/internal/cache
        ndn:
          list-mode: strict
          files:
            - "**/internal/ndn/packet/**"
            - "**/internal/ndn/forward/**"
            - "!$test"
          allow:
            - bytes$
            - cmp$
            - container/heap$
            - crypto/sha256$
            - encoding/binary$
            - encoding/hex$
            - errors$
            - fmt$
            - iter$
            - maps$
            - math$
            - math/rand/v2$
            - slices$
            - sort$
            - strconv$
            - strings$
            - time$
            - github.com/freshet-p2p/freshet/internal/cache$
            - github.com/freshet-p2p/freshet/internal/ndn/packet$
            - github.com/freshet-p2p/freshet/internal/overlay$
            - github.com/tidwall/btree$
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: a protocol is told the time
        - pattern: ^rand\.(Int|Uint|Float|Perm|Shuffle|N$|Exp|Norm)
          msg: a protocol draws from its own seeded generator
        - pattern: ^fmt\.(Print|Fprint|Scan)
          msg: a protocol does no I/O
    misspell:
      ignore-rules: [ageing]
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^internal/(overlay/|cache/|ndn/(packet|forward)/|sim/[^/]*$)

formatters:
  enable: [gofmt]
