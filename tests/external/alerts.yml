# For `promtool test rules`. Each case has a scope or partition that must alert, beside others that must not.
rule_files:
  - ../../deploy/prometheus/recording-rules.yml
  - ../../deploy/prometheus/alert-rules.yml

tests:
  - name: rides
    interval: 1m
    input_series:
      # Mean ratios, served / break-even / promised: bad 1.6 / 1.4 / 1.5 and good 1.3 / 1.4 / 1.5.
      # `slow` has the ratios of `bad` at one ride a minute, which could be luck.
      - { series: 'calibrant_rides_settled_total{scope="bad"}', values: 0+100x90 }
      - { series: 'calibrant_ride_ratio_total{scope="bad", policy="trust"}', values: 0+160x90 }
      - { series: 'calibrant_ride_ratio_total{scope="bad", policy="break_even"}', values: 0+140x90 }
      - { series: 'calibrant_ride_ratio_bound_total{scope="bad"}', values: 0+150x90 }
      - { series: 'calibrant_ride_policy_served{scope="bad", policy="trust"}', values: 1+0x90 }
      - { series: 'calibrant_rides_settled_total{scope="good"}', values: 0+100x90 }
      - { series: 'calibrant_ride_ratio_total{scope="good", policy="trust"}', values: 0+130x90 }
      - { series: 'calibrant_ride_ratio_total{scope="good", policy="binary"}', values: 0+190x90 }
      - { series: 'calibrant_ride_ratio_total{scope="good", policy="break_even"}', values: 0+140x90 }
      - { series: 'calibrant_ride_ratio_bound_total{scope="good"}', values: 0+150x90 }
      - { series: 'calibrant_ride_policy_served{scope="good", policy="trust"}', values: 1+0x90 }
      - { series: 'calibrant_ride_policy_served{scope="good", policy="binary"}', values: 0+0x90 }
      - { series: 'calibrant_rides_settled_total{scope="slow"}', values: 0+1x90 }
      - { series: 'calibrant_ride_ratio_total{scope="slow", policy="trust"}', values: 0+1.6x90 }
      - { series: 'calibrant_ride_ratio_total{scope="slow", policy="break_even"}', values: 0+1.4x90 }
      - { series: 'calibrant_ride_ratio_bound_total{scope="slow"}', values: 0+1.5x90 }
      - { series: 'calibrant_ride_policy_served{scope="slow", policy="trust"}', values: 1+0x90 }
      # `at_once` has a buy time of zero for most rides, which promises nothing.
      - { series: 'calibrant_rides_settled_total{scope="at_once"}', values: 0+100x90 }
      - { series: 'calibrant_rides_unbounded_total{scope="at_once"}', values: 0+90x90 }
      - { series: 'calibrant_ride_ratio_total{scope="at_once", policy="fixed"}', values: 0+130x90 }
      - { series: 'calibrant_ride_ratio_bound_total{scope="at_once"}', values: 0+20x90 }
      - { series: 'calibrant_ride_policy_served{scope="at_once", policy="fixed"}', values: 1+0x90 }
    alert_rule_test:
      - { alertname: CalibrantRidesWorseThanBaseline, eval_time: 10m, exp_alerts: [] }
      - { alertname: CalibrantBoundExceeded, eval_time: 10m, exp_alerts: [] }
      - alertname: CalibrantRidesWorseThanBaseline
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: bad, severity: warning }
            exp_annotations: { summary: The policy served in bad costs more than break-even. }
      - alertname: CalibrantBoundExceeded
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: bad, severity: warning }
            exp_annotations: { summary: Rides in bad cost more than their decisions promised. }

  - name: jobs
    interval: 1m
    input_series:
      - { series: 'calibrant_jobs_completed_total{scope="bad"}', values: 0+100x90 }
      - { series: 'calibrant_job_opt_cost_seconds_total{scope="bad"}', values: 0+100x90 }
      - { series: 'calibrant_job_cost_seconds_total{scope="bad", policy="binary"}', values: 0+200x90 }
      - { series: 'calibrant_job_cost_seconds_total{scope="bad", policy="fifo"}', values: 0+150x90 }
      - { series: 'calibrant_job_policy_served{scope="bad", policy="binary"}', values: 1+0x90 }
      - { series: 'calibrant_jobs_completed_total{scope="good"}', values: 0+100x90 }
      - { series: 'calibrant_job_opt_cost_seconds_total{scope="good"}', values: 0+100x90 }
      - { series: 'calibrant_job_cost_seconds_total{scope="good", policy="binary"}', values: 0+120x90 }
      - { series: 'calibrant_job_cost_seconds_total{scope="good", policy="fifo"}', values: 0+150x90 }
      - { series: 'calibrant_job_policy_served{scope="good", policy="binary"}', values: 1+0x90 }
    alert_rule_test:
      - { alertname: CalibrantJobsWorseThanBaseline, eval_time: 10m, exp_alerts: [] }
      - alertname: CalibrantJobsWorseThanBaseline
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: bad, severity: warning }
            exp_annotations: { summary: The policy served in bad costs more than FIFO. }

  - name: calibration
    interval: 1m
    input_series:
      - { series: 'calibrant_calibration_error{scope="bad", problem="rides"}', values: 0.02+0x19 0.2+0x30 }
      - { series: 'calibrant_outcomes_total{scope="bad", problem="rides"}', values: 5000+100x50 }
      - { series: 'calibrant_calibration_error{scope="young", problem="rides"}', values: 0.2+0x50 }
      - { series: 'calibrant_outcomes_total{scope="young", problem="rides"}', values: 0+1x50 }
    alert_rule_test:
      - { alertname: CalibrantCalibrationLost, eval_time: 19m, exp_alerts: [] }
      - alertname: CalibrantCalibrationLost
        eval_time: 40m
        exp_alerts:
          - exp_labels: { scope: bad, problem: rides, severity: warning }
            exp_annotations: { summary: Probabilities for rides in bad are off by over 10 points. }

  - name: operations
    interval: 1m
    input_series:
      - { series: calibrant_build_info, values: 1+0x30 }
      # Partition 1 is far behind, but catching up.
      - { series: 'calibrant_consumer_lag_records{partition="0"}', values: 0+500x30 }
      - { series: 'calibrant_consumer_lag_records{partition="1"}', values: 900000-500x30 }
      - { series: 'calibrant_partition_stalled_seconds{partition="0"}', values: 0+0x19 30+60x10 }
      - { series: 'calibrant_dead_letters_total{partition="0"}', values: 7+0x19 8+0x10 }
    alert_rule_test:
      - { alertname: CalibrantLagGrowing, eval_time: 10m, exp_alerts: [] }
      - { alertname: CalibrantDeadLetters, eval_time: 19m, exp_alerts: [] }
      - { alertname: CalibrantStalled, eval_time: 19m, exp_alerts: [] }
      - alertname: CalibrantLagGrowing
        eval_time: 25m
        exp_alerts:
          - exp_labels: { partition: "0", severity: critical }
            exp_annotations: { summary: Partition 0 keeps falling further behind. }
      - alertname: CalibrantDeadLetters
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Events are being refused. }
      - alertname: CalibrantStalled
        eval_time: 25m
        exp_alerts:
          - exp_labels: { partition: "0", severity: critical }
            exp_annotations: { summary: Nothing is being decided in partition 0. }
      - alertname: CalibrantStalled
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: Nothing is being decided. }

  - name: a partition that moves away and back is counted once
    interval: 1m
    input_series:
      # Instance b has it from minute 70 to 99. It settles 100 rides and 10 jobs a minute throughout.
      # Break-even pays 150 a minute on a and 200 on b, and FIFO 20 and 40.
      - { series: 'calibrant_rides_settled_total{instance="a", partition="0", scope="s"}', values: 0+100x69 stale _x29 10000+100x20 }
      - { series: 'calibrant_rides_settled_total{instance="b", partition="0", scope="s"}', values: _x70 7000+100x29 stale }
      - { series: 'calibrant_ride_opt_cost_seconds_total{instance="a", partition="0", scope="s"}', values: 0+100x69 stale _x29 10000+100x20 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{instance="b", partition="0", scope="s"}', values: _x70 7000+100x29 stale }
      - { series: 'calibrant_ride_cost_seconds_total{instance="a", partition="0", scope="s", policy="break_even"}', values: 0+150x69 stale _x29 16500+150x20 }
      - { series: 'calibrant_ride_cost_seconds_total{instance="b", partition="0", scope="s", policy="break_even"}', values: _x70 10500+200x29 stale }
      - { series: 'calibrant_jobs_completed_total{instance="a", partition="0", scope="s"}', values: 0+10x69 stale _x29 1000+10x20 }
      - { series: 'calibrant_jobs_completed_total{instance="b", partition="0", scope="s"}', values: _x70 700+10x29 stale }
      - { series: 'calibrant_job_opt_cost_seconds_total{instance="a", partition="0", scope="s"}', values: 0+10x69 stale _x29 1000+10x20 }
      - { series: 'calibrant_job_opt_cost_seconds_total{instance="b", partition="0", scope="s"}', values: _x70 700+10x29 stale }
      - { series: 'calibrant_job_cost_seconds_total{instance="a", partition="0", scope="s", policy="fifo"}', values: 0+20x69 stale _x29 2600+20x20 }
      - { series: 'calibrant_job_cost_seconds_total{instance="b", partition="0", scope="s", policy="fifo"}', values: _x70 1400+40x29 stale }
    promql_expr_test:
      - expr: round(scope:calibrant_rides_settled:increase1h)
        eval_time: 120m
        exp_samples: [{ labels: '{scope="s"}', value: 6000 }]
      - expr: round(scope:calibrant_jobs_completed:increase1h)
        eval_time: 120m
        exp_samples: [{ labels: '{scope="s"}', value: 600 }]
      - expr: round(scope_policy:calibrant_ride_cost_per_opt:ratio_rate1h, 0.05)
        eval_time: 120m
        exp_samples: [{ labels: '{scope="s", policy="break_even"}', value: 1.75 }]
      - expr: round(scope_policy:calibrant_job_cost_per_opt:ratio_rate1h, 0.1)
        eval_time: 120m
        exp_samples: [{ labels: '{scope="s", policy="fifo"}', value: 3 }]

  - name: an old owner's figure is no reset, and a new group's is
    interval: 1m
    input_series:
      # Instance a wakes from a freeze at minute 90 and shows its old total, just as b lets go.
      - { series: 'calibrant_rides_settled_total{instance="a", partition="0", scope="woken"}', values: 0+100x69 stale _x19 6900 9100+100x29 }
      - { series: 'calibrant_rides_settled_total{instance="b", partition="0", scope="woken"}', values: _x70 7000+100x19 stale }
      - { series: 'calibrant_rides_settled_total{instance="a", partition="0", scope="afresh"}', values: 900000+100x89 100+100x30 }
    promql_expr_test:
      - expr: round(scope:calibrant_rides_settled:increase1h)
        eval_time: 120m
        exp_samples:
          - { labels: '{scope="woken"}', value: 6000 }
          - { labels: '{scope="afresh"}', value: 6000 }

  - name: deployments are kept apart
    interval: 1m
    input_series:
      # Summed with either of the others, which differ in one label each, the first would look well.
      - { series: 'calibrant_rides_settled_total{job="c", namespace="test", partition="0", scope="s"}', values: 0+100x90 }
      - { series: 'calibrant_ride_ratio_total{job="c", namespace="test", partition="0", scope="s", policy="trust"}', values: 0+160x90 }
      - { series: 'calibrant_ride_ratio_total{job="c", namespace="test", partition="0", scope="s", policy="break_even"}', values: 0+140x90 }
      - { series: 'calibrant_ride_policy_served{job="c", namespace="test", partition="0", scope="s", policy="trust"}', values: 1+0x90 }
      - { series: 'calibrant_dead_letters_total{job="c", namespace="test", partition="0"}', values: 0+1x90 }
      - { series: 'calibrant_rides_settled_total{job="c", namespace="live", partition="0", scope="s"}', values: 0+1000x90 }
      - { series: 'calibrant_ride_ratio_total{job="c", namespace="live", partition="0", scope="s", policy="trust"}', values: 0+1200x90 }
      - { series: 'calibrant_ride_ratio_total{job="c", namespace="live", partition="0", scope="s", policy="break_even"}', values: 0+1400x90 }
      - { series: 'calibrant_ride_policy_served{job="c", namespace="live", partition="0", scope="s", policy="trust"}', values: 1+0x90 }
      - { series: 'calibrant_dead_letters_total{job="c", namespace="live", partition="0"}', values: 500+0x90 }
      - { series: 'calibrant_rides_settled_total{job="d", namespace="test", partition="0", scope="s"}', values: 0+2000x90 }
      - { series: 'calibrant_ride_ratio_total{job="d", namespace="test", partition="0", scope="s", policy="trust"}', values: 0+2400x90 }
      - { series: 'calibrant_ride_ratio_total{job="d", namespace="test", partition="0", scope="s", policy="break_even"}', values: 0+2800x90 }
      - { series: 'calibrant_ride_policy_served{job="d", namespace="test", partition="0", scope="s", policy="trust"}', values: 1+0x90 }
    promql_expr_test:
      - expr: round(scope:calibrant_rides_settled:increase1h)
        eval_time: 80m
        exp_samples:
          - { labels: '{job="c", namespace="test", scope="s"}', value: 6000 }
          - { labels: '{job="c", namespace="live", scope="s"}', value: 60000 }
          - { labels: '{job="d", namespace="test", scope="s"}', value: 120000 }
    alert_rule_test:
      - alertname: CalibrantRidesWorseThanBaseline
        eval_time: 80m
        exp_alerts:
          - exp_labels: { job: c, namespace: test, scope: s, severity: warning }
            exp_annotations: { summary: The policy served in s costs more than break-even. }
      - alertname: CalibrantDeadLetters
        eval_time: 80m
        exp_alerts:
          - exp_labels: { job: c, namespace: test, severity: warning }
            exp_annotations: { summary: Events are being refused. }

  - name: adaptive is judged by its bill
    interval: 1m
    input_series:
      # `thrifty` has a dreadful mean ratio and a low bill, and `dear` the reverse.
      - { series: 'calibrant_rides_settled_total{scope="thrifty"}', values: 0+100x90 }
      - { series: 'calibrant_ride_policy_served{scope="thrifty", policy="adaptive"}', values: 1+0x90 }
      - { series: 'calibrant_ride_ratio_total{scope="thrifty", policy="adaptive"}', values: 0+5000x90 }
      - { series: 'calibrant_ride_ratio_total{scope="thrifty", policy="break_even"}', values: 0+140x90 }
      - { series: 'calibrant_ride_ratio_bound_total{scope="thrifty"}', values: 0+200x90 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{scope="thrifty"}', values: 0+1000x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="thrifty", policy="adaptive"}', values: 0+1200x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="thrifty", policy="break_even"}', values: 0+1500x90 }
      - { series: 'calibrant_ride_reserve_seconds{scope="thrifty"}', values: 6000+0x90 }
      # It passes its reserve at minute 30.
      - { series: 'calibrant_rides_settled_total{scope="dear"}', values: 0+100x90 }
      - { series: 'calibrant_ride_policy_served{scope="dear", policy="adaptive"}', values: 1+0x90 }
      - { series: 'calibrant_ride_ratio_total{scope="dear", policy="adaptive"}', values: 0+120x90 }
      - { series: 'calibrant_ride_ratio_total{scope="dear", policy="break_even"}', values: 0+140x90 }
      - { series: 'calibrant_ride_ratio_bound_total{scope="dear"}', values: 0+200x90 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{scope="dear"}', values: 0+1000x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="dear", policy="adaptive"}', values: 0+1700x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="dear", policy="break_even"}', values: 0+1500x90 }
      - { series: 'calibrant_ride_reserve_seconds{scope="dear"}', values: 6000+0x90 }
      # The bills of `dear`, with no promise made.
      - { series: 'calibrant_ride_policy_served{scope="unlimited", policy="adaptive"}', values: 1+0x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="unlimited", policy="adaptive"}', values: 0+1700x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="unlimited", policy="break_even"}', values: 0+1500x90 }
      - { series: 'calibrant_ride_reserve_seconds{scope="unlimited"}', values: Inf+0x90 }
      # The bills of `dear`, where a policy that minimises the mean ratio is served.
      - { series: 'calibrant_rides_settled_total{scope="shadow"}', values: 0+100x90 }
      - { series: 'calibrant_ride_policy_served{scope="shadow", policy="adaptive"}', values: 0+0x90 }
      - { series: 'calibrant_ride_policy_served{scope="shadow", policy="empirical"}', values: 1+0x90 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{scope="shadow"}', values: 0+1000x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="shadow", policy="adaptive"}', values: 0+1700x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="shadow", policy="empirical"}', values: 0+1700x90 }
      - { series: 'calibrant_ride_cost_seconds_total{scope="shadow", policy="break_even"}', values: 0+1500x90 }
      - { series: 'calibrant_ride_reserve_seconds{scope="shadow"}', values: 6000+0x90 }
    alert_rule_test:
      - alertname: CalibrantRidesWorseThanBaseline
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: dear, severity: warning }
            exp_annotations: { summary: The policy served in dear costs more than break-even. }
      - { alertname: CalibrantBoundExceeded, eval_time: 40m, exp_alerts: [] }
      - alertname: CalibrantBoundExceeded
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: dear, severity: warning }
            exp_annotations: { summary: Rides in dear cost more than their decisions promised. }

  - name: the budget
    interval: 1m
    input_series:
      - { series: 'calibrant_rides_settled_total{scope="bad"}', values: 0+100x90 }
      - { series: 'calibrant_rides_held_back_total{scope="bad"}', values: 0+6x90 }
      - { series: 'calibrant_ride_policy_served{scope="bad", policy="adaptive"}', values: 1+0x90 }
      - { series: 'calibrant_rides_settled_total{scope="good"}', values: 0+100x90 }
      - { series: 'calibrant_rides_held_back_total{scope="good"}', values: 9000+4x90 }
      - { series: 'calibrant_ride_policy_served{scope="good", policy="adaptive"}', values: 1+0x90 }
      - { series: 'calibrant_rides_settled_total{scope="quiet"}', values: 0+0x39 10+0x50 }
      - { series: 'calibrant_rides_held_back_total{scope="quiet"}', values: 0+0x39 2+0x50 }
      - { series: 'calibrant_ride_policy_served{scope="quiet", policy="adaptive"}', values: 1+0x90 }
      - { series: 'calibrant_rides_settled_total{scope="shadow"}', values: 0+100x90 }
      - { series: 'calibrant_rides_held_back_total{scope="shadow"}', values: 0+50x90 }
      - { series: 'calibrant_ride_policy_served{scope="shadow", policy="adaptive"}', values: 0+0x90 }
    alert_rule_test:
      - { alertname: CalibrantBudgetHoldingBack, eval_time: 10m, exp_alerts: [] }
      - alertname: CalibrantBudgetHoldingBack
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: bad, severity: warning }
            exp_annotations: { summary: The budget of bad sends over 5% of its rides to break-even. }

  - name: late ends
    interval: 1m
    input_series:
      - { series: 'calibrant_rides_settled_total{scope="bad"}', values: 0+100x90 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{scope="bad"}', values: 0+30000x90 }
      - { series: 'calibrant_ride_late_buy_cost_seconds_total{scope="bad"}', values: 0+1200x90 }
      - { series: 'calibrant_rides_settled_total{scope="good"}', values: 0+100x90 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{scope="good"}', values: 0+30000x90 }
      - { series: 'calibrant_ride_late_buy_cost_seconds_total{scope="good"}', values: 900000+150x90 }
      # One needless buy, which is over 3% of this scope's hour.
      - { series: 'calibrant_rides_settled_total{scope="quiet"}', values: 0+1x90 }
      - { series: 'calibrant_ride_opt_cost_seconds_total{scope="quiet"}', values: 0+300x90 }
      - { series: 'calibrant_ride_late_buy_cost_seconds_total{scope="quiet"}', values: 0+0x39 600+0x50 }
    alert_rule_test:
      - { alertname: CalibrantLateEnds, eval_time: 10m, exp_alerts: [] }
      - alertname: CalibrantLateEnds
        eval_time: 80m
        exp_alerts:
          - exp_labels: { scope: bad, severity: warning }
            exp_annotations: { summary: Ends that come late in bad waste 4% of OPT on buys. }

  - name: brokers
    interval: 1m
    input_series:
      - { series: 'calibrant_broker_silence_seconds{instance="outage"}', values: 0+0x9 60+60x4 0+0x5 }
      - { series: 'calibrant_broker_silence_seconds{instance="never"}', values: 0+60x20 }
      - { series: 'calibrant_broker_silence_seconds{instance="blip"}', values: 0+0x11 45 0+0x7 }
    alert_rule_test:
      - { alertname: CalibrantBrokerUnreachable, eval_time: 1m, exp_alerts: [] }
      - alertname: CalibrantBrokerUnreachable
        eval_time: 12m
        exp_alerts:
          - exp_labels: { instance: outage, severity: critical }
            exp_annotations: { summary: No broker has answered outage for 3m 0s. }
          - exp_labels: { instance: never, severity: critical }
            exp_annotations: { summary: No broker has answered never for 12m 0s. }
      - alertname: CalibrantBrokerUnreachable
        eval_time: 16m
        exp_alerts:
          - exp_labels: { instance: never, severity: critical }
            exp_annotations: { summary: No broker has answered never for 16m 0s. }

  - name: instances
    interval: 1m
    input_series:
      - { series: 'up{job="pods", namespace="live", instance="well"}', values: 1+0x90 }
      - { series: 'calibrant_build_info{job="pods", namespace="live", instance="well"}', values: 1+0x90 }
      - { series: 'up{job="pods", namespace="live", instance="crashed"}', values: 1+0x9 0+0x80 }
      - { series: 'calibrant_build_info{job="pods", namespace="live", instance="crashed"}', values: 1+0x9 stale }
      - { series: 'up{job="pods", namespace="live", instance="scaled-away"}', values: 1+0x9 stale }
      - { series: 'calibrant_build_info{job="pods", namespace="live", instance="scaled-away"}', values: 1+0x9 stale }
      - { series: 'up{job="pods", namespace="live", instance="another-program"}', values: 0+0x90 }
      # Discovery drops this deployment's only target, while the other deployment lives on.
      - { series: 'up{job="pods", namespace="test", instance="last"}', values: 1+0x9 stale }
      - { series: 'calibrant_build_info{job="pods", namespace="test", instance="last"}', values: 1+0x9 stale }
      - { series: 'up{job="calibrant", instance="never-up"}', values: _x10 0+0x80 }
    alert_rule_test:
      - { alertname: CalibrantInstanceDown, eval_time: 11m, exp_alerts: [] }
      - alertname: CalibrantInstanceDown
        eval_time: 80m
        exp_alerts:
          - exp_labels: { job: pods, namespace: live, instance: crashed, severity: critical }
            exp_annotations: { summary: crashed is down. }
          - exp_labels: { job: pods, namespace: test, severity: critical }
            exp_annotations: { summary: Every instance is down. }
          - exp_labels: { job: calibrant, instance: never-up, severity: critical }
            exp_annotations: { summary: never-up is down. }

  - name: split scopes and memory
    interval: 1m
    input_series:
      - { series: 'calibrant_split_scopes{partition="0"}', values: 0+0x30 }
      - { series: 'calibrant_split_scopes{partition="1"}', values: 0+0x9 2+0x9 0+0x10 }
      - { series: 'calibrant_memory_bytes{partition="0"}', values: 690+0x30 }
      - { series: 'calibrant_memory_limit_bytes{partition="0"}', values: 1000+0x30 }
      - { series: 'calibrant_memory_bytes{partition="1"}', values: 100+0x9 720+0x20 }
      - { series: 'calibrant_memory_limit_bytes{partition="1"}', values: 1000+0x30 }
    alert_rule_test:
      - { alertname: CalibrantScopesSplit, eval_time: 9m, exp_alerts: [] }
      - alertname: CalibrantScopesSplit
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: A scope's events are spread over partitions. Key each record by its scope. }
      - { alertname: CalibrantScopesSplit, eval_time: 25m, exp_alerts: [] }
      - { alertname: CalibrantMemoryNearLimit, eval_time: 12m, exp_alerts: [] }
      - alertname: CalibrantMemoryNearLimit
        eval_time: 20m
        exp_alerts:
          - exp_labels: { partition: "1", severity: warning }
            exp_annotations: { summary: Partition 1 holds 72% of its memory limit. }

  - name: sources
    interval: 1m
    input_series:
      - { series: 'calibrant_source_holding_seconds{topic="ends", partition="2"}', values: 0+60x10 stale }
      - { series: 'calibrant_source_records_total{topic="ends", outcome="passed_over"}', values: 0+100x30 }
      - { series: 'calibrant_source_records_total{topic="ends", outcome="refused"}', values: 0+0x9 3+0x20 }
    alert_rule_test:
      - { alertname: CalibrantSourceHoldingUp, eval_time: 4m, exp_alerts: [] }
      - alertname: CalibrantSourceHoldingUp
        eval_time: 6m
        exp_alerts:
          - exp_labels: { topic: ends, partition: "2", severity: critical }
            exp_annotations: { summary: "Decisions wait for ends/2, which has been behind for 6m 0s." }
      - { alertname: CalibrantSourceRecordsRefused, eval_time: 9m, exp_alerts: [] }
      - alertname: CalibrantSourceRecordsRefused
        eval_time: 11m
        exp_alerts:
          - exp_labels: { topic: ends, severity: warning }
            exp_annotations: { summary: Records of ends cannot be mapped. }

  - name: proxy
    interval: 1m
    input_series:
      - { series: 'calibrant_server_failures_total{server="llama", kind="died"}', values: 0+0x9 1+0x20 }
      - { series: calibrant_proxy_events_lost_total, values: 0+0x9 40+0x20 }
    alert_rule_test:
      - alertname: CalibrantServerFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: { server: llama, kind: died, severity: critical }
            exp_annotations: { summary: "The server llama is in trouble: died." }
      - { alertname: CalibrantServerFailing, eval_time: 25m, exp_alerts: [] }
      - { alertname: CalibrantProxyEventsLost, eval_time: 9m, exp_alerts: [] }
      - alertname: CalibrantProxyEventsLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "The engine is not hearing of requests, so no server is being stopped." }

  - name: cold starts
    interval: 1m
    input_series:
      - { series: 'calibrant_requests_total{scope="fn"}', values: 0+100x30 }
      - { series: 'calibrant_cold_starts_total{scope="fn", policy="prewarm"}', values: 0+4x30 }
      - { series: 'calibrant_cold_starts_total{scope="fn", policy="adaptive"}', values: 0+50x30 }
      - { series: 'calibrant_ride_policy_served{scope="fn", policy="prewarm"}', values: 1+0x30 }
      - { series: 'calibrant_cold_start_share_limit{scope="fn"}', values: 0.05+0x14 0.03+0x15 }
    alert_rule_test:
      - { alertname: CalibrantTooManyColdStarts, eval_time: 10m, exp_alerts: [] }
      - alertname: CalibrantTooManyColdStarts
        eval_time: 25m
        exp_alerts:
          - exp_labels: { scope: fn, severity: warning }
            exp_annotations: { summary: "In fn, 4% of the last day's requests had a cold start." }
