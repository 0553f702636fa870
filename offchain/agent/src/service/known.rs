//! The services that an agent knows, by name.

use super::{Service, Storage};
use crate::{error::LocalError, human::printable, Result};
use std::sync::Arc;

/// The services that an agent knows.
#[derive(Clone)]
pub struct Services(Vec<Arc<dyn Service>>);

debug_without_fields!(Services);

impl Default for Services {
    /// The built-in ones.
    fn default() -> Services {
        Services(vec![
            Arc::new(Storage),
            #[cfg(feature = "matvec")]
            Arc::new(super::MatVec::default()),
        ])
    }
}

impl Services {
    /// These and `service`, which replaces any other of its name.
    pub fn with(mut self, service: impl Service + 'static) -> Services {
        self.0.retain(|known| known.name() != service.name());
        self.0.push(Arc::new(service));
        self
    }

    pub(crate) fn get(&self, name: &[u8]) -> Result<Arc<dyn Service>> {
        let unknown = || LocalError::UnknownService { name: printable(&String::from_utf8_lossy(name)) };
        let found = self.0.iter().find(|service| service.name().as_bytes() == name);
        Ok(found.cloned().ok_or_else(unknown)?)
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.0.iter().map(|service| service.name().into()).collect()
    }
}
