#pragma once

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include <memory>
#include <optional>
#include <string>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/file.hpp"

namespace shoal {

// What the two users of OpenSSL's certificates share.

template <auto Free>
struct FreedBy {
  void operator()(auto* object) const { Free(object); }
};
using Bio = std::unique_ptr<BIO, FreedBy<BIO_free>>;
using Certificate = std::unique_ptr<X509, FreedBy<X509_free>>;
using PrivateKey = std::unique_ptr<EVP_PKEY, FreedBy<EVP_PKEY_free>>;

/// A node's certificate has this common name, and then its id.
inline constexpr std::string_view node_subject = "shoal node ";

/// The earliest of this thread's errors, all of which it clears.
inline std::string openssl_reason() {
  const char* reason = ERR_reason_error_string(ERR_get_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "no reason is given";
}

/// The first object in a PEM file that `read` finds.
template <class Owner, class Read>
Result<Owner> read_pem(const std::string& path, std::string_view what, Read read) {
  const auto text = read_file(path, std::size_t{1} << 20);
  if (!text) return invalid("{}", text.error().message);
  const Bio bio(BIO_new_mem_buf(text->data(), static_cast<int>(text->size())));
  // With no passphrase, and no prompt for one.
  Owner found(read(
      bio.get(), nullptr, [](char*, int, int, void*) { return -1; }, nullptr));
  ERR_clear_error();
  if (!found) return invalid("{} has no {} in PEM form.\n`CreateCertificates` makes the files.", path, what);
  return found;
}

inline Result<Certificate> read_certificate(const std::string& path) {
  return read_pem<Certificate>(path, "certificate", PEM_read_bio_X509);
}

inline Result<PrivateKey> read_private_key(const std::string& path) {
  return read_pem<PrivateKey>(path, "private key", PEM_read_bio_PrivateKey);
}

inline std::optional<std::uint32_t> node_named_by(const X509& certificate) {
  std::string name(64, '\0');
  const int length = X509_NAME_get_text_by_NID(X509_get_subject_name(&certificate), NID_commonName,
                                               name.data(), static_cast<int>(name.size()));
  name.resize(std::max(length, 0));
  if (!name.starts_with(node_subject)) return std::nullopt;
  return parse_count(name.substr(node_subject.size()));
}

}  // namespace shoal
