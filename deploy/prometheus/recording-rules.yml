# Each scope's last hour, over all instances. A deployment is told by its `job` and `namespace`.
#
# A total moves between instances with its partition, so the rate of one instance's series would
# count again whatever others did while the partition was away. Each total is therefore joined into
# one series first. The highest of the last two minutes bridges a move, and hides an old owner's
# lower figure, which would look like a reset.
groups:
  - name: calibrant-rides
    rules:
      - record: partition_scope:calibrant_rides_settled_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_rides_settled_total[2m]))
      - record: partition_scope:calibrant_rides_held_back_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_rides_held_back_total[2m]))
      - record: partition_scope:calibrant_ride_opt_cost_seconds_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_ride_opt_cost_seconds_total[2m]))
      - record: partition_scope:calibrant_ride_late_buy_cost_seconds_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_ride_late_buy_cost_seconds_total[2m]))
      - record: partition_scope:calibrant_ride_ratio_bound_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_ride_ratio_bound_total[2m]))
      - record: partition_scope:calibrant_rides_unbounded_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_rides_unbounded_total[2m]))
      - record: partition_scope_policy:calibrant_ride_cost_seconds_total:max2m
        expr: max by (job, namespace, partition, scope, policy) (max_over_time(calibrant_ride_cost_seconds_total[2m]))
      - record: partition_scope_policy:calibrant_ride_ratio_total:max2m
        expr: max by (job, namespace, partition, scope, policy) (max_over_time(calibrant_ride_ratio_total[2m]))
      - record: partition_scope_policy:calibrant_cold_starts_total:max2m
        expr: max by (job, namespace, partition, scope, policy) (max_over_time(calibrant_cold_starts_total[2m]))
      - record: partition_scope:calibrant_requests_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_requests_total[2m]))
      - record: scope_policy:calibrant_ride_policy_served:max2m
        expr: max by (job, namespace, scope, policy) (max_over_time(calibrant_ride_policy_served[2m])) == 1

      - record: scope:calibrant_rides_settled:increase1h
        expr: sum without (partition) (increase(partition_scope:calibrant_rides_settled_total:max2m[1h]))
      - record: scope:calibrant_rides_held_back:increase1h
        expr: sum without (partition) (increase(partition_scope:calibrant_rides_held_back_total:max2m[1h]))
      - record: scope_policy:calibrant_ride_cost_per_opt:ratio_rate1h
        expr: >
          sum without (partition) (rate(partition_scope_policy:calibrant_ride_cost_seconds_total:max2m[1h]))
          / ignoring (policy) group_left
          sum without (partition) (rate(partition_scope:calibrant_ride_opt_cost_seconds_total:max2m[1h]))
      - record: scope:calibrant_ride_served_cost_per_opt:ratio_rate1h
        expr: >
          max without (policy) (
            scope_policy:calibrant_ride_cost_per_opt:ratio_rate1h and scope_policy:calibrant_ride_policy_served:max2m
          )
      - record: scope:calibrant_ride_late_buy_cost_per_opt:ratio_rate1h
        expr: >
          sum without (partition) (rate(partition_scope:calibrant_ride_late_buy_cost_seconds_total:max2m[1h]))
          / sum without (partition) (rate(partition_scope:calibrant_ride_opt_cost_seconds_total:max2m[1h]))
      - record: scope_policy:calibrant_ride_ratio:mean1h
        expr: >
          sum without (partition) (increase(partition_scope_policy:calibrant_ride_ratio_total:max2m[1h]))
          / ignoring (policy) group_left scope:calibrant_rides_settled:increase1h
      - record: scope:calibrant_ride_served_ratio:mean1h
        expr: >
          max without (policy) (
            scope_policy:calibrant_ride_ratio:mean1h and scope_policy:calibrant_ride_policy_served:max2m
          )
      - record: scope:calibrant_ride_ratio_bound:mean1h
        expr: >
          sum without (partition) (increase(partition_scope:calibrant_ride_ratio_bound_total:max2m[1h]))
          / scope:calibrant_rides_settled:increase1h
          unless sum without (partition) (increase(partition_scope:calibrant_rides_unbounded_total:max2m[1h])) > 0

  - name: calibrant-jobs
    rules:
      - record: partition_scope:calibrant_jobs_completed_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_jobs_completed_total[2m]))
      - record: partition_scope:calibrant_job_opt_cost_seconds_total:max2m
        expr: max by (job, namespace, partition, scope) (max_over_time(calibrant_job_opt_cost_seconds_total[2m]))
      - record: partition_scope_policy:calibrant_job_cost_seconds_total:max2m
        expr: max by (job, namespace, partition, scope, policy) (max_over_time(calibrant_job_cost_seconds_total[2m]))
      - record: scope_policy:calibrant_job_policy_served:max2m
        expr: max by (job, namespace, scope, policy) (max_over_time(calibrant_job_policy_served[2m])) == 1

      - record: scope:calibrant_jobs_completed:increase1h
        expr: sum without (partition) (increase(partition_scope:calibrant_jobs_completed_total:max2m[1h]))
      - record: scope_policy:calibrant_job_cost_per_opt:ratio_rate1h
        expr: >
          sum without (partition) (rate(partition_scope_policy:calibrant_job_cost_seconds_total:max2m[1h]))
          / ignoring (policy) group_left
          sum without (partition) (rate(partition_scope:calibrant_job_opt_cost_seconds_total:max2m[1h]))
      - record: scope:calibrant_job_served_cost_per_opt:ratio_rate1h
        expr: >
          max without (policy) (
            scope_policy:calibrant_job_cost_per_opt:ratio_rate1h and scope_policy:calibrant_job_policy_served:max2m
          )

  - name: calibrant-input
    rules:
      - record: partition:calibrant_dead_letters_total:max2m
        expr: max by (job, namespace, partition) (max_over_time(calibrant_dead_letters_total[2m]))
