//! What the upkeep is to do. These are functions of what is known, which ask nobody and change nothing.

pub mod budget;
pub mod choice;
pub mod merge;
pub mod steps;
pub mod view;
