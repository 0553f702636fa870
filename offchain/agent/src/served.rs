//! The deployments in which a server or an arbiter has deals, or takes them.

use crate::{
    net::wire::{Greeting, SignedGreeting, GREETING},
    sync::lock,
    Environment,
};
use axum::{routing::get, Json, Router};
use rcsp_chain::{Contracts, Deployment};
use rcsp_protocol::Digest;
use std::sync::{Arc, Mutex};

/// Those of the settings, and those that running deals name. So moving on to a new one strands nobody.
pub(crate) struct Served {
    env: Mutex<Environment>,
}

impl Served {
    pub fn new(env: &Environment) -> Arc<Served> {
        Arc::new(Served { env: Mutex::new(env.clone()) })
    }

    pub fn add(&self, deployment: &Deployment) {
        let mut env = lock(&self.env);
        if env.contracts.deployment() != deployment && !env.other_deployments.contains(deployment) {
            env.other_deployments.push(deployment.clone());
        }
    }

    /// The main one first.
    pub fn contracts(&self) -> Vec<Contracts> {
        lock(&self.env).all_contracts()
    }

    /// The route of a greeting that lists them, and has whatever `offer` adds. It is signed again when they grow.
    pub fn greeting_route(
        self: Arc<Self>,
        certificate: Digest,
        offer: impl Fn(&mut Greeting) + Clone + Send + Sync + 'static,
    ) -> Router {
        let newest: Arc<Mutex<Option<(usize, SignedGreeting)>>> = Arc::default();
        let greet = move || async move {
            let env = lock(&self.env);
            let listed = env.other_deployments.len();
            let mut newest = lock(&newest);
            newest.take_if(|(count, _)| *count != listed);
            let (_, signed) = newest.get_or_insert_with(|| {
                let mut greeting = Greeting::new(&env.contracts, &env.other_deployments, certificate);
                offer(&mut greeting);
                (listed, SignedGreeting::new(&greeting, &env.signer))
            });
            Json(signed.clone())
        };
        Router::new().route(GREETING, get(greet))
    }
}
