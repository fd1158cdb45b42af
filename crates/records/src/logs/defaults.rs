//! What a log's format gives for the flags that the user has left out.

use itertools::Itertools;

use super::{LogReader, formats::Syntax};
use crate::{ColumnChoice, Condition, Filter, Role, cells::durations::Unit};

pub struct Defaults {
    /// With the user's own, as is `filter`.
    pub columns: Vec<ColumnChoice>,
    pub filter: Filter,
    /// Of `busy`, if the format says.
    pub unit: Option<Unit>,
    pub is_utc: bool,
    /// What was assumed, if anything was.
    pub announcement: Option<String>,
}

impl Defaults {
    pub fn none(columns: &[ColumnChoice], filter: &Filter) -> Self {
        let (columns, filter) = (columns.to_vec(), filter.clone());
        Self { columns, filter, unit: None, is_utc: false, announcement: None }
    }
}

impl LogReader {
    /// `has` says whether the log has a field.
    pub fn defaults(
        &self,
        has: impl Fn(&str) -> bool,
        given: &[ColumnChoice],
        filter: &Filter,
    ) -> Defaults {
        let (format, mut defaults) = (self.format, Defaults::none(given, filter));
        defaults.is_utc = format.syntax == Syntax::W3c;
        let field = |choices: &[ColumnChoice], roles: &[Role]| {
            choices.iter().rfind(|it| roles.contains(&it.role)).map(|it| it.header.clone())
        };
        if !self.is_known() || field(given, &[Role::Start, Role::Arrival, Role::Priority]).is_some()
        {
            return defaults;
        }
        let mut own = conditions(format.columns)
            .filter_map(|Condition { field: role, value }| {
                let header = value.split('|').find(|name| name.split('+').all(&has))?.into();
                Some(ColumnChoice { role: role.parse().ok()?, header })
            })
            .collect_vec();

        // Whatever the user calls one of the log's own times, it is what the format says it is.
        let (times, work) = ([Role::Request, Role::End], [Role::Busy, Role::Duration]);
        let is_named = |role: &str, name: &str| {
            conditions(format.columns)
                .any(|it| it.field == role && it.value.split('|').contains(&name))
        };
        let mut chosen = given.to_vec();
        for choice in &mut chosen {
            if choice.role == Role::Request && is_named("end", &choice.header) {
                choice.role = Role::End;
            }
        }
        let has_other_times = chosen
            .iter()
            .any(|it| times.contains(&it.role) && !is_named(it.role.into(), &it.header));
        // JSON whose time the user has named is a table of their own, which needs no key.
        let wants_key = !self.is_json() || field(given, &times).is_none();
        own.retain(|it| {
            let roles: &[Role] = if it.role == Role::Busy { &work } else { &[it.role] };
            field(&chosen, roles).is_none()
                && if it.role == Role::Key { wants_key } else { !has_other_times }
        });
        let own_key = field(&own, &[Role::Key]);
        defaults.columns = [own, chosen].concat();
        let busy = field(&defaults.columns, &work);
        defaults.unit =
            format.unit.filter(|_| busy.as_ref().is_some_and(|it| is_named("busy", it)));
        if busy.is_none() && field(&defaults.columns, &[Role::Request]).is_none() {
            let ends = defaults.columns.iter_mut().filter(|it| it.role == Role::End);
            ends.for_each(|end| end.role = Role::Request);
        }

        let is_left_open = |it: &Condition| filter.when.iter().all(|user| user.field != it.field);
        defaults.filter.when.extend(conditions(format.when).filter(is_left_open));
        // A request with no key reached no server.
        let keyless = own_key.iter().cartesian_product(["", "-"]);
        let keyless =
            keyless.map(|(key, value)| Condition { field: key.clone(), value: value.into() });
        defaults
            .filter
            .unless
            .extend(conditions(format.unless).filter(is_left_open).chain(keyless));

        let time = match (times.map(|role| field(&defaults.columns, &[role])), busy) {
            ([Some(start), _], Some(busy)) => {
                format!("request={start} is the start, and busy={busy}")
            }
            ([Some(start), Some(end)], _) => format!("request={start} is the start, and end={end}"),
            ([Some(time), None], _) => {
                format!("request={time} is both start and end, as no field says how long it took")
            }
            ([None, Some(end)], Some(busy)) => format!("end={end} is the end, and busy={busy}"),
            _ => return defaults,
        };
        let key = field(&defaults.columns, &[Role::Key]);
        let key = key.map_or("no key, so as of one server".into(), |key| format!("key={key}"));
        let name = format.name;
        defaults.announcement = Some(format!(
            "read as {name}, with {key}; {time}; --column and --access-log change that"
        ));
        defaults
    }
}

fn conditions(list: &str) -> impl Iterator<Item = Condition> {
    list.split_whitespace().filter_map(|entry| entry.parse().ok())
}
