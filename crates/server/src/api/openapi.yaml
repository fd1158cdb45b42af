openapi: 3.1.0
info:
  title: Calibrant
  version: "1"
  description: >-
    The routes of `calibrant serve`. Those of events and outputs need `--data-dir`.
    Events and outputs are the messages of `calibrant.v1`, in Protobuf's JSON mapping.
security: [{}, { token: [] }]

paths:
  /v1/events:
    post:
      operationId: postEvents
      summary: Applies events in order, and answers once they and their outputs are on disk.
      parameters:
        - name: Idempotency-Key
          in: header
          description: A repeat of it gets the first answer, and changes nothing.
          schema: { type: string, minLength: 1, maxLength: 256 }
        - name: Prefer
          in: header
          description: With `return=minimal`, the answer lists no outputs.
          schema: { type: string }
      requestBody:
        required: true
        description: Up to 16 MiB and 100,000 events. Any type that does not name Protobuf is read as JSON.
        content:
          application/json:
            schema: { anyOf: [{ $ref: "#/components/schemas/Event" }, { type: array, minItems: 1, items: { $ref: "#/components/schemas/Event" } }] }
          application/x-ndjson: { schema: { type: string, description: An Event on each line. } }
          application/x-protobuf:
            schema: { type: string, format: binary, description: "One Event, or several, each after its length as a varint." }
      responses:
        "200":
          description: Each event has been applied or refused.
          content: { application/json: { schema: { $ref: "#/components/schemas/Answer" } } }
        "400": &problem { $ref: "#/components/responses/Problem" }
        "401": *problem
        "403": *problem
        "408": *problem
        "413": *problem
        "415": *problem
        "422": { $ref: "#/components/responses/Problem", description: The key came before with another body. }
        "503": *problem
        "507": { $ref: "#/components/responses/Problem", description: The disk is full or failing. }

  /v1/outputs:
    get:
      operationId: getOutputs
      summary: Committed outputs, in order.
      parameters:
        - name: after
          in: query
          description: The last sequence that the reader has. Without it, they begin at the oldest that is kept.
          schema: { type: integer, minimum: 0 }
        - name: wait
          in: query
          description: How long to wait if there is none yet, up to a minute.
          schema: { type: string, examples: [1s] }
        - { name: limit, in: query, schema: { type: integer, minimum: 0 } }
        - { name: Last-Event-ID, in: header, description: It replaces `after`., schema: { type: integer, minimum: 0 } }
      responses:
        "200":
          description: JSON lines up to the newest, or on request a stream of server-sent events with no end.
          headers:
            Calibrant-Last-Sequence: { required: true, description: That of the newest output., schema: { type: integer } }
          content:
            application/x-ndjson: { schema: { type: string, description: An Output on each line. } }
            text/event-stream: { schema: { type: string } }
        "400": *problem
        "401": *problem
        "403": *problem
        "410": { $ref: "#/components/responses/Problem", description: Some that were asked for have been deleted. }
        "429": *problem
        "503": *problem

  /v1/summary:
    get:
      operationId: getSummary
      summary: What each policy has cost, as `replay --json` gives it.
      responses:
        "200":
          description: The summary.
          content:
            application/json:
              schema:
                type: object
                required: [input, rides, jobs]
                properties:
                  input: { type: object }
                  rides: { type: array }
                  total: { type: object }
                  jobs: { type: array }
                  servers: { type: array, description: "Those of the proxy, since the process began.", items: { $ref: "#/components/schemas/Server" } }
        "401": *problem
        "403": *problem
        "503": *problem

  /v1/scopes/{scope}/keys/{key}:
    get:
      operationId: getKey
      summary: Whether a key should be running, and why.
      parameters:
        - &scope { name: scope, in: path, required: true, schema: { type: string, examples: [default] } }
        - { name: key, in: path, required: true, schema: { type: string, examples: [resize] } }
      responses:
        "200":
          description: Its state at the last commit.
          content: { application/json: { schema: { $ref: "#/components/schemas/Key" } } }
        "400": *problem
        "401": *problem
        "403": *problem
        "404": *problem
        "503": *problem

  /v1/scopes/{scope}/keys:
    get:
      operationId: listKeys
      summary: The keys, by name.
      parameters:
        - *scope
        - { name: after, in: query, description: The `next` of the page before., schema: { type: string } }
        - &limit { name: limit, in: query, description: "At most 1,000 are given.", schema: { type: integer, minimum: 1, default: 100 } }
        - { name: search, in: query, description: Text that a name must contain., schema: { type: string } }
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [keys, next]
                properties:
                  keys: { type: array, items: { $ref: "#/components/schemas/Key" } }
                  next: { type: [string, "null"] }
        "400": *problem
        "401": *problem
        "403": *problem
        "404": *problem
        "503": *problem

  /v1/scopes/{scope}/jobs:
    get:
      operationId: listJobs
      summary: The jobs that wait, in the order in which free workers would get them now.
      parameters:
        - *scope
        - { name: after, in: query, description: The `next` of the page before., schema: { type: integer, minimum: 0 } }
        - *limit
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [jobs, next]
                properties:
                  jobs: { type: array, items: { $ref: "#/components/schemas/Job" } }
                  next: { type: [integer, "null"] }
        "400": *problem
        "401": *problem
        "403": *problem
        "404": *problem
        "503": *problem

  /:
    get:
      operationId: getPage
      summary: The live page.
      parameters:
        - { name: scope, in: query, description: Shows only this one., schema: { type: string } }
        - { name: key, in: query, description: Shows only this one., schema: { type: string } }
        - { name: search, in: query, schema: { type: string } }
      responses:
        "200": { description: HTML., content: { text/html: {} } }
        "400": *problem
        "401": *problem
        "403": *problem

  /metrics:
    get:
      operationId: getMetrics
      responses:
        "200": { description: Prometheus's text format., content: { text/plain: {} } }
        "401": *problem
        "403": *problem

  /state:
    get:
      operationId: getState
      responses:
        "200": { description: The scopes that this instance holds., content: { application/json: { schema: { type: object } } } }
        "401": *problem
        "403": *problem

  /state/{scope}:
    get:
      operationId: getScopeState
      parameters: [*scope]
      responses:
        "200": { description: Its bins and buy times., content: { application/json: { schema: { type: object } } } }
        "400": { description: The name is not UTF-8., content: { text/plain: {} } }
        "401": *problem
        "403": *problem
        "404": { description: It holds no such scope., content: { text/plain: {} } }

  /healthz:
    get:
      operationId: getHealth
      security: []
      responses:
        "200": &ok { description: All is well., content: { text/plain: {} } }
        "503": { description: A restart may help., content: { text/plain: {} } }

  /readyz:
    get:
      operationId: getReadiness
      security: []
      responses:
        "200": *ok
        "503": { description: It is not deciding at the moment., content: { text/plain: {} } }

components:
  securitySchemes:
    token: { type: http, scheme: bearer, description: That of `--token`. A browser gives it as the password. }

  responses:
    Problem:
      description: Why it was not done.
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error: { type: string }
              first: { type: integer, description: The sequence of the oldest output that is kept. }

  schemas:
    Answer:
      type: object
      required: [accepted, refused, after, last, outputs]
      properties:
        accepted: { type: integer }
        refused:
          type: array
          items:
            type: object
            required: [line, reason, detail]
            properties:
              line: { type: integer, description: "Of the body, or of the message among several, from 1." }
              reason: { type: string, description: The stable word that it is counted under. }
              detail: { type: string }
        after: { type: integer, description: The sequence of the last output from before these events. }
        last: { type: integer, description: That of the last that they led to. }
        outputs:
          type: array
          description: Those between, up to 64 MiB of them. A repeat has none if they have been deleted.
          items: { $ref: "#/components/schemas/Output" }

    Key:
      type: object
      required: [scope, key, up, replicas, in_flight, buy_at, warm_at, why, buy_after_seconds, break_even_seconds, rides, buys, cost, break_even_cost, opt_cost]
      properties:
        scope: { type: string }
        key: { type: string }
        up: { type: boolean }
        replicas: { enum: [0, 1] }
        in_flight: { type: integer }
        buy_at: { type: [string, "null"], format: date-time, description: "When it will be shut down, if it is idle." }
        warm_at: { type: [string, "null"], format: date-time, description: "When it is to be started ahead of its next request, or was." }
        why: { type: string, description: For a person. The wording may change. }
        buy_after_seconds: { type: number, description: "This and the totals are those of `adaptive`, whichever policy is served." }
        break_even_seconds: { type: number }
        rides: { type: integer }
        buys: { type: integer }
        cost: { type: number }
        break_even_cost: { type: number }
        opt_cost: { type: number }
        recent_seconds:
          type: array
          description: Its latest gaps or rides, from the oldest, with null for one that expired. Lists of keys leave this out.
          items: { type: [number, "null"] }

    Server:
      type: object
      properties:
        scope: { type: string }
        name: { type: string }
        state: { enum: [down, starting, up, unreachable, stopping, failed] }
        in_flight: { type: integer }
        waiting: { type: integer }
        starts: { type: integer }
        cold_starts: { type: integer, description: "Those that were not made in time, ahead of a request." }
        uptime_seconds: { type: number, description: From each start command until it had gone. }
        start_seconds: { type: [number, "null"], description: The median of its last starts. }
        break_even_seconds: { type: [number, "null"], description: Null for the scope's. }
        last_starts: { type: array, items: { type: object, properties: { time: { type: string }, seconds: { type: number } } } }
        failures: { type: object, additionalProperties: { type: integer } }
        trouble: { type: [string, "null"] }
        turned_away: { type: integer }

    Job:
      type: object
      required: [position, id, state, arrived_at, probability]
      properties:
        position: { type: integer }
        id: { type: string }
        state: { enum: [waiting, stored] }
        arrived_at: &time { type: string, format: date-time }
        probability: { type: number }

    Event:
      type: object
      description: It has one kind. With no time, it is now.
      properties:
        time: *time
        scope: &text { type: string }
        rideStart:
          type: object
          properties:
            id: *text
            key: *text
            breakEven: &duration { type: string, pattern: '^[0-9]+(\.[0-9]{1,9})?s$' }
            score: &score { type: number, minimum: 0, maximum: 1 }
            features: &features { type: object, additionalProperties: { type: [number, string, boolean, "null"] } }
        rideEnd: { type: object, properties: { id: *text } }
        request: { type: object, properties: { busy: *duration, startTime: *duration, key: *text, breakEven: *duration, score: *score, features: *features } }
        requestStart: { type: object, properties: { id: *text, startTime: *duration, key: *text, breakEven: *duration, score: *score, features: *features } }
        requestEnd: { type: object, properties: { id: *text, key: *text } }
        jobArrival:
          type: object
          properties:
            id: *text
            score: *score
            features: *features
            size: *duration
            sealedPriority: &priority { enum: [PRIORITY_UNSPECIFIED, PRIORITY_LOW, PRIORITY_HIGH] }
            filedPriority: *priority
        jobUpdate: { type: object, properties: { id: *text, score: *score, features: *features, filedPriority: *priority } }
        jobReveal: &report { type: object, properties: { id: *text, priority: *priority, worker: *text, lease: { type: integer } } }
        jobComplete: *report
        jobCancel: { type: object, properties: { id: *text } }
        workerJoin: { type: object, properties: { worker: *text } }
        workerLeave: { type: object, properties: { worker: *text } }
        tick: { type: object, properties: { settle: &flag { type: boolean } } }

    Output:
      type: object
      description: It has one kind.
      required: [sequence, time, scope]
      properties:
        sequence: { type: integer, description: "From 1, with no gaps." }
        time: *time
        scope: *text
        rideDecision:
          type: object
          properties:
            id: *text
            key: *text
            policy: *text
            score: &number { type: number }
            probability: *number
            alpha: *number
            buyAfter: *duration
            expectedRatioBound: { anyOf: [*number, { const: Infinity }] }
        rideBuy: { type: object, properties: { id: *text, key: *text } }
        rideWarm: { type: object, properties: { id: *text, key: *text } }
        rideSettlement:
          type: object
          properties: { id: *text, key: *text, duration: *duration, cost: *number, optCost: *number, bought: *flag, expired: *flag }
        jobDispatch:
          type: object
          properties:
            id: *text
            action: { enum: [ACTION_START, ACTION_CONTINUE, ACTION_PREEMPT, ACTION_RESUME, ACTION_ABANDON] }
            worker: *text
            probability: *number
            lease: { type: integer }
        jobSettlement: { type: object, properties: { id: *text, priority: *priority, cost: *number, cancelled: *flag } }
