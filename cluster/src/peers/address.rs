//! Which of this machine's addresses a process listens on.

use std::net::{IpAddr, Ipv4Addr, TcpListener, ToSocketAddrs};

use crate::{Error, Result};

/// The name of one of this machine's network interfaces, and an address of that interface.
type Interface = (String, IpAddr);

/// Resolves the value of `--listen`, which is a subnet, an interface's name or a host, to the host to listen on. A
/// subnet or an interface lets one command line serve every node.
pub(super) fn chosen(given: &str) -> Result<String> {
    choose(given, &interfaces()).map_err(|why| Error::Membership(format!("--listen {given}: {why}")))
}

fn choose(given: &str, interfaces: &[Interface]) -> std::result::Result<String, String> {
    let Some((network, prefix)) = given.split_once('/') else {
        let named = interfaces.iter().find(|(name, _)| name == given);
        return Ok(named.map_or_else(|| unbracketed(given).to_owned(), |(_, address)| address.to_string()));
    };
    let (network, prefix) = parse_subnet(network, prefix).ok_or("expected a subnet such as 10.1.0.0/16")?;
    let found = interfaces.iter().find(|(_, address)| common_bits(network, *address) >= Some(prefix));
    found.map(|(_, address)| address.to_string()).ok_or_else(|| {
        let all: Vec<_> = interfaces.iter().map(|(name, address)| format!("{address} ({name})")).collect();
        format!("this machine has no address in that subnet, only {}", all.join(", "))
    })
}

/// Returns the address at which other machines most likely reach this machine.
pub(super) fn outward() -> Result<IpAddr> {
    let name = sysinfo::System::host_name().unwrap_or_default();
    let mut named = (name.as_str(), 0).to_socket_addrs().into_iter().flatten().map(|address| address.ip());
    let is_outward = |ip: &IpAddr| !ip.is_loopback() && !is_link_local(ip);
    if let Some(ip) = named.find(|ip| is_outward(ip) && TcpListener::bind((*ip, 0)).is_ok()) {
        return Ok(ip);
    }
    // Many systems resolve their own host name to a loopback address, so look at the interfaces instead.
    let mut own: Vec<_> = interfaces().into_iter().map(|(_, ip)| ip).collect();
    own.retain(|ip| ip.is_ipv4() && is_outward(ip));
    own.sort();
    own.dedup();
    match own[..] {
        [] => Ok(Ipv4Addr::LOCALHOST.into()),
        [only] => Ok(only),
        [first, second, ..] => Err(Error::Membership(format!(
            "the name {name} leads to none of this machine's addresses, such as {first} and {second}: \
             choose an interface or a subnet with --listen"
        ))),
    }
}

/// Lists this machine's addresses that a peer could connect to, with the IPv4 addresses first.
fn interfaces() -> Vec<Interface> {
    let all = if_addrs::get_if_addrs().unwrap_or_default();
    let mut found: Vec<_> = all.into_iter().map(|found| (found.name.clone(), found.ip())).collect();
    found.retain(|(_, address)| !is_link_local(address));
    found.sort_by_key(|(_, address)| address.is_ipv6());
    found
}

/// Whether `address` is IPv6 link-local, which other machines cannot connect to without naming an interface.
fn is_link_local(address: &IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if address.is_unicast_link_local())
}

fn unbracketed(host: &str) -> &str {
    host.trim_matches(['[', ']'])
}

/// Parses the two halves of a subnet such as `10.1.0.0/16` into its address and the length of its prefix.
fn parse_subnet(network: &str, prefix: &str) -> Option<(IpAddr, u32)> {
    let network: IpAddr = unbracketed(network).parse().ok()?;
    let prefix = prefix.parse().ok()?;
    (prefix <= if network.is_ipv4() { 32 } else { 128 }).then_some((network, prefix))
}

/// Returns how many leading bits two addresses share, or `None` if one is IPv4 and the other IPv6.
fn common_bits(a: IpAddr, b: IpAddr) -> Option<u32> {
    match (a, b) {
        (IpAddr::V4(a), IpAddr::V4(b)) => Some((a.to_bits() ^ b.to_bits()).leading_zeros()),
        (IpAddr::V6(a), IpAddr::V6(b)) => Some((a.to_bits() ^ b.to_bits()).leading_zeros()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listen(given: &str) -> std::result::Result<String, String> {
        let node = [("lo", "127.0.0.1"), ("eth0", "10.0.3.7"), ("ib0", "10.1.130.7"), ("ib0", "fd00:1::7")];
        choose(given, &node.map(|(name, address)| (name.to_owned(), address.parse().unwrap())))
    }

    #[test]
    fn an_interface_or_a_subnet_gives_this_nodes_address() {
        for given in ["ib0", "10.1.0.0/16", "10.1.128.0/17", "10.1.130.99/24", "10.1.130.7/32"] {
            assert_eq!(listen(given).unwrap(), "10.1.130.7", "{given}");
        }
        assert_eq!(listen("fd00:1::/64").unwrap(), "fd00:1::7");
        assert_eq!(listen("node7").unwrap(), "node7");
        assert_eq!(listen("[::1]").unwrap(), "::1");
    }

    #[test]
    fn a_subnet_that_is_wrong_or_elsewhere_is_refused() {
        assert!(listen("10.1.0.0/17").unwrap_err().contains("10.0.3.7 (eth0)"));
        for given in ["10.1.0.0/33", "10.1/16", "ib0/8", "10.1.0.0/"] {
            assert!(listen(given).unwrap_err().contains("expected a subnet"), "{given}");
        }
    }
}
