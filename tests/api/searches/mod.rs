//! Attributes, filters, exclusions and members' own limits.

mod changes;
mod checks;
mod language;
mod model;
mod recall;
mod refusals;
mod upgrade;
mod world;
