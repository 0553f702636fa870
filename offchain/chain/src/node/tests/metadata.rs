//! The metadata of the scripted node: the embedded runtime's, with what a node has beyond it.

use crate::embedded::runtime::{Runtime, RuntimeCall};
use frame_support::{
    __private::metadata_ir::{
        into_latest, PalletEventMetadataIR, PalletMetadataIR, SignedExtensionMetadataIR,
    },
    sp_runtime::{generic::UncheckedExtrinsic, AccountId32, MultiAddress, MultiSignature},
};
use frame_system::CheckNonce;
use rcsp_protocol::Balance;
use scale::Encode;
use scale_info::{meta_type, TypeInfo};

pub type Address = MultiAddress<AccountId32, ()>;
pub type Extensions = (CheckNonce<Runtime>,);
pub type Extrinsic = UncheckedExtrinsic<Address, RuntimeCall, MultiSignature, Extensions>;

pub const PAYMENT_PALLET: u8 = 99;

#[derive(Encode, TypeInfo)]
pub enum PaymentEvent {
    TransactionFeePaid { actual_fee: Balance },
}

pub fn metadata(default_deposit_limit: Balance) -> Vec<u8> {
    let mut metadata = Runtime::description();
    metadata.extrinsic.ty = meta_type::<Extrinsic>();
    metadata.extrinsic.address_ty = meta_type::<Address>();
    metadata.extrinsic.signature_ty = meta_type::<MultiSignature>();
    metadata.extrinsic.extra_ty = meta_type::<Extensions>();
    metadata.extrinsic.signed_extensions = vec![SignedExtensionMetadataIR {
        identifier: "CheckNonce",
        ty: meta_type::<CheckNonce<Runtime>>(),
        additional_signed: meta_type::<()>(),
    }];
    let mut constants = metadata.pallets.iter_mut().flat_map(|pallet| &mut pallet.constants);
    constants.find(|constant| constant.name == "DefaultDepositLimit").unwrap().value =
        default_deposit_limit.encode();
    metadata.pallets.push(PalletMetadataIR {
        name: "TransactionPayment",
        storage: None,
        calls: None,
        event: Some(PalletEventMetadataIR { ty: meta_type::<PaymentEvent>() }),
        constants: Vec::new(),
        error: None,
        index: PAYMENT_PALLET,
        docs: Vec::new(),
    });
    into_latest(metadata).encode()
}
