//! The limits of the registry that no chain can be brought to.

use rcsp_protocol::registry::{MapHead, RegistryError::Full};

#[test]
fn a_sequence_number_never_wraps_around() {
    let (last, item) = (MapHead { sequence: u64::MAX, items: 1 }, [(0, vec![1])]);
    assert_eq!(last.after_write(u64::MAX, 1, &item, 0), Err(Full));
    assert_eq!(MapHead::default().after_write(0, 1, &item, u64::MAX), Err(Full));
    assert_eq!(MapHead::default().after_write(0, 1, &item, u64::MAX - 1), Ok(last));
    assert_eq!(last.after_write(u64::MAX, 0, &[], 0), Ok(MapHead::default()));
}
