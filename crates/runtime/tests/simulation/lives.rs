//! Checks, from outputs alone, that none is lost, doubled or contradicted.

use std::collections::BTreeMap;

use serde_json::Value;

/// The rides and jobs that are under way, by scope and id.
#[derive(Default)]
pub struct Lives {
    /// When each is to be bought, and whether it has been.
    pub rides: BTreeMap<(String, String), (jiff::Timestamp, bool)>,
    /// The last instruction about each, and who was given it.
    pub jobs: BTreeMap<(String, String), (String, String)>,
}

impl Lives {
    pub fn follow(&mut self, output: &Value) {
        let (kind, fields) =
            output.as_object().unwrap().iter().find(|(_, it)| it.is_object()).unwrap();
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let (key, time) = ((text(&output["scope"]), text(&fields["id"])), text(&output["time"]));
        let time: jiff::Timestamp = time.parse().unwrap();
        let is_sound = match kind.as_str() {
            "rideDecision" => {
                let buy_after: jiff::SignedDuration = text(&fields["buyAfter"]).parse().unwrap();
                self.rides.insert(key, (time + buy_after, false)).is_none()
            }
            "rideBuy" => self.rides.insert(key, (time, true)) == Some((time, false)),
            "rideSettlement" => self.rides.remove(&key).is_some_and(|(buy_at, bought)| {
                fields["bought"] == bought && (bought || time <= buy_at)
            }),
            "jobDispatch" => self.dispatch(key, text(&fields["action"]), text(&fields["worker"])),
            _ => self.jobs.remove(&key).is_some() || fields["cancelled"] == true,
        };
        assert!(is_sound, "{output}");
    }

    fn dispatch(&mut self, job: (String, String), action: String, worker: String) -> bool {
        let action = action.trim_start_matches("ACTION_");
        let holds = |action: &str| matches!(action, "START" | "CONTINUE" | "RESUME");
        let mut held = self.jobs.iter().filter(|(other, last)| other.0 == job.0 && holds(&last.0));
        let is_free = held.all(|(_, last)| last.1 != worker);
        let last = self.jobs.insert(job, (action.into(), worker.clone()));
        match (last.as_ref().map(|(action, by)| (action.as_str(), *by == worker)), action) {
            (None | Some(("ABANDON", _)), "START")
            | (Some(("PREEMPT" | "ABANDON", _)), "RESUME") => is_free,
            (Some(("START", true)), "CONTINUE" | "PREEMPT") => true,
            (Some((last, true)), "ABANDON") => holds(last),
            _ => false,
        }
    }
}
