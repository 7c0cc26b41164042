#include "runtime/transport/address.hpp"

#include <arpa/inet.h>

#include <array>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

namespace shoal {

Result<Address> Address::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  const auto port = colon == std::string_view::npos ? std::nullopt : parse_count(text.substr(colon + 1));
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (!port || *port > 65'535 || host.empty() ||
      host.find_first_of(bracketed ? "/ " : "/ :") != std::string_view::npos) {
    return invalid("{} is not an address. Write HOST:PORT, as in 127.0.0.1:7400.", quote(text));
  }
  return Address{std::string(host), static_cast<std::uint16_t>(*port)};
}

bool Address::is_loopback() const {
  std::array<unsigned char, 4> bytes{};
  return host == "localhost" || host == "::1" ||
         (inet_pton(AF_INET, host.c_str(), bytes.data()) == 1 && bytes[0] == 127);
}

std::string Address::text() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port)
                                             : fmt::format("[{}]:{}", host, port);
}

}  // namespace shoal
