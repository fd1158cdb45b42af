# docs/monitoring.md says what to do about each.
#
# A mean over n rides or jobs is allowed 2/√n for luck, so one threshold suits a scope with one
# ride a minute and a scope with thousands a second.
#
# `adaptive` minimises the bill and lets a single ride's ratio be anything, so where it is served
# the bill is judged in place of the mean ratio.
groups:
  - name: calibrant-decisions
    rules:
      - alert: CalibrantRidesWorseThanBaseline
        expr: >
          (
            scope:calibrant_ride_served_ratio:mean1h
            - ignoring (policy) scope_policy:calibrant_ride_ratio:mean1h{policy="break_even"}
            > 0.01 + 2 / sqrt(scope:calibrant_rides_settled:increase1h)
            unless ignoring (policy) scope_policy:calibrant_ride_policy_served:max2m{policy="adaptive"}
          ) or (
            scope:calibrant_ride_served_cost_per_opt:ratio_rate1h
            - ignoring (policy) scope_policy:calibrant_ride_cost_per_opt:ratio_rate1h{policy="break_even"}
            > 0.01 + 2 / sqrt(scope:calibrant_rides_settled:increase1h)
            and ignoring (policy) scope_policy:calibrant_ride_policy_served:max2m{policy="adaptive"}
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The policy served in {{ $labels.scope }} costs more than break-even.
      - alert: CalibrantJobsWorseThanBaseline
        expr: >
          scope:calibrant_job_served_cost_per_opt:ratio_rate1h
          / ignoring (policy) scope_policy:calibrant_job_cost_per_opt:ratio_rate1h{policy="fifo"}
          > 1.01 + 2 / sqrt(scope:calibrant_jobs_completed:increase1h)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The policy served in {{ $labels.scope }} costs more than FIFO.
      - alert: CalibrantCalibrationLost
        expr: >
          max by (job, namespace, scope, problem) (calibrant_calibration_error) > 0.1
          and sum by (job, namespace, scope, problem) (
            max by (job, namespace, partition, scope, problem) (calibrant_outcomes_total)
          ) > 1000
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Probabilities for {{ $labels.problem }} in {{ $labels.scope }} are off by over 10 points.
      # What `adaptive` promises is a whole bill of at most break-even's plus the reserve.
      - alert: CalibrantBoundExceeded
        expr: >
          (
            scope:calibrant_ride_served_ratio:mean1h - scope:calibrant_ride_ratio_bound:mean1h
            > 2 / sqrt(scope:calibrant_rides_settled:increase1h)
            unless ignoring (policy) scope_policy:calibrant_ride_policy_served:max2m{policy="adaptive"}
          ) or (
            max without (partition) (
              partition_scope_policy:calibrant_ride_cost_seconds_total:max2m{policy="adaptive"}
              - ignoring (policy) partition_scope_policy:calibrant_ride_cost_seconds_total:max2m{policy="break_even"}
              > max by (job, namespace, partition, scope) (max_over_time(calibrant_ride_reserve_seconds[2m]))
            )
            and ignoring (policy) scope_policy:calibrant_ride_policy_served:max2m{policy="adaptive"}
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Rides in {{ $labels.scope }} cost more than their decisions promised.
      - alert: CalibrantBudgetHoldingBack
        expr: >
          (scope:calibrant_rides_held_back:increase1h > 5) / scope:calibrant_rides_settled:increase1h > 0.05
          and ignoring (policy) scope_policy:calibrant_ride_policy_served:max2m{policy="adaptive"}
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The budget of {{ $labels.scope }} sends over 5% of its rides to break-even.
      # 5/n is about five rides' OPT, so that one late end in a quiet scope is let pass.
      - alert: CalibrantLateEnds
        expr: >
          scope:calibrant_ride_late_buy_cost_per_opt:ratio_rate1h
          > 0.01 + 5 / scope:calibrant_rides_settled:increase1h
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Ends that come late in {{ $labels.scope }} waste {{ $value | humanizePercentage }} of OPT on buys.

  - name: calibrant-operations
    rules:
      - alert: CalibrantLagGrowing
        expr: >
          max by (job, namespace, partition) (calibrant_consumer_lag_records) > 1000
          and max by (job, namespace, partition) (deriv(calibrant_consumer_lag_records[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Partition {{ $labels.partition }} keeps falling further behind.
      - alert: CalibrantDeadLetters
        expr: sum without (partition) (increase(partition:calibrant_dead_letters_total:max2m[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Events are being refused.
      - alert: CalibrantStalled
        expr: >
          max by (job, namespace, partition) (calibrant_partition_stalled_seconds) > 60
          or absent(calibrant_build_info)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Nothing is being decided{{ with $labels.partition }} in partition {{ . }}{{ end }}.
      - alert: CalibrantBrokerUnreachable
        expr: max by (job, namespace, instance) (calibrant_broker_silence_seconds) > 30
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No broker has answered {{ $labels.instance }} for {{ $value | humanizeDuration }}.
      # Other programs may share the job, so a target is ours if it has answered as Calibrant, or
      # if its job is named for Calibrant. The last clause is for targets that discovery has dropped.
      - alert: CalibrantInstanceDown
        expr: >
          max by (job, namespace, instance) (
            up{job=~".*calibrant.*"} == 0
            or up == 0 and on (job, namespace, instance) last_over_time(calibrant_build_info[1d])
          ) or (
            count by (job, namespace) (last_over_time(calibrant_build_info[1d]))
            unless count by (job, namespace) (calibrant_build_info)
          )
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ or $labels.instance "Every instance" }} is down.'
      - alert: CalibrantScopesSplit
        expr: max by (job, namespace) (max_over_time(calibrant_split_scopes[2m])) > 0
        labels: { severity: critical }
        annotations:
          summary: A scope's events are spread over partitions. Key each record by its scope.
      - alert: CalibrantSourceHoldingUp
        expr: max by (job, namespace, topic, partition) (calibrant_source_holding_seconds) > 300
        labels: { severity: critical }
        annotations:
          summary: Decisions wait for {{ $labels.topic }}/{{ $labels.partition }}, which has been behind for {{ $value | humanizeDuration }}.
      - alert: CalibrantSourceRecordsRefused
        expr: sum by (job, namespace, topic) (increase(calibrant_source_records_total{outcome="refused"}[5m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Records of {{ $labels.topic }} cannot be mapped.
      # Models stop learning at 75%.
      - alert: CalibrantMemoryNearLimit
        expr: max by (job, namespace, partition) (calibrant_memory_bytes / calibrant_memory_limit_bytes) > 0.7
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Partition {{ $labels.partition }} holds {{ $value | humanizePercentage }} of its memory limit.
      - alert: CalibrantServerFailing
        expr: sum by (job, namespace, scope, server, kind) (increase(calibrant_server_failures_total[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "The server {{ $labels.server }} is in trouble: {{ $labels.kind }}."
      - alert: CalibrantProxyEventsLost
        expr: sum by (job, namespace) (increase(calibrant_proxy_events_lost_total[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: The engine is not hearing of requests, so no server is being stopped.
      - alert: CalibrantTooManyColdStarts
        expr: |
          sum by (job, namespace, scope) (
            increase(partition_scope_policy:calibrant_cold_starts_total:max2m[1d])
            and on (job, namespace, scope, policy) scope_policy:calibrant_ride_policy_served:max2m
          )
          / (sum by (job, namespace, scope) (increase(partition_scope:calibrant_requests_total:max2m[1d])) > 100)
          > min by (job, namespace, scope) (calibrant_cold_start_share_limit)
        labels: { severity: warning }
        annotations:
          summary: In {{ $labels.scope }}, {{ $value | humanizePercentage }} of the last day's requests had a cold start.
