#include "runtime/security/certificates.hpp"

#include <openssl/x509v3.h>

#include <algorithm>
#include <vector>

#include "runtime/security/openssl.hpp"
#include "runtime/security/secrets.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr int ca_days = 20 * 365;
/// The longest that Apple's systems accept of a server.
constexpr int node_days = 824;

struct Subject {
  std::string name;
  int days = 0;
  std::vector<std::pair<int, std::string>> extensions;
};

struct Signed {
  Certificate certificate;
  PrivateKey key;
};

/// With no issuer it signs itself.
Result<Signed> sign(Subject subject, const Signed* issuer) {
  Signed made{Certificate(X509_new()), PrivateKey(EVP_EC_gen("P-256"))};
  if (issuer == nullptr) issuer = &made;
  X509* const out = made.certificate.get();
  const std::unique_ptr<BIGNUM, FreedBy<BN_free>> serial(BN_new());
  // It starts a day early, for machines whose clocks are behind.
  bool is_made = out != nullptr && made.key && serial && X509_set_version(out, X509_VERSION_3) != 0 &&
                 BN_rand(serial.get(), 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) != 0 &&
                 BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(out)) != nullptr &&
                 X509_time_adj_ex(X509_getm_notBefore(out), -1, 0, nullptr) != nullptr &&
                 X509_time_adj_ex(X509_getm_notAfter(out), subject.days, 0, nullptr) != nullptr &&
                 X509_NAME_add_entry_by_NID(X509_get_subject_name(out), NID_commonName, MBSTRING_UTF8,
                                            reinterpret_cast<const unsigned char*>(subject.name.c_str()), -1,
                                            -1, 0) != 0 &&
                 X509_set_issuer_name(out, X509_get_subject_name(issuer->certificate.get())) != 0 &&
                 X509_set_pubkey(out, made.key.get()) != 0;
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer->certificate.get(), out, nullptr, nullptr, 0);
  subject.extensions.emplace_back(NID_subject_key_identifier, "hash");
  subject.extensions.emplace_back(NID_authority_key_identifier, "keyid");
  for (const auto& [kind, text] : subject.extensions) {
    const std::unique_ptr<X509_EXTENSION, FreedBy<X509_EXTENSION_free>> extension(
        is_made ? X509V3_EXT_conf_nid(nullptr, &context, kind, text.c_str()) : nullptr);
    is_made = extension && X509_add_ext(out, extension.get(), -1) != 0;
  }
  if (is_made && X509_sign(out, issuer->key.get(), EVP_sha256()) > 0) return made;
  return make_error(ErrorCode::failed, "cannot make a certificate: {}", openssl_reason());
}

/// Either may be null.
Result<std::string> as_pem(const X509* certificate, const EVP_PKEY* key) {
  const Bio bio(BIO_new(BIO_s_mem()));
  if (!bio || (certificate != nullptr && PEM_write_bio_X509(bio.get(), certificate) == 0) ||
      (key != nullptr &&
       PEM_write_bio_PrivateKey(bio.get(), key, nullptr, nullptr, 0, nullptr, nullptr) == 0))
    return make_error(ErrorCode::failed, "cannot write a certificate: {}", openssl_reason());
  char* text = nullptr;
  const long size = BIO_get_mem_data(bio.get(), &text);
  return std::string(text, size);
}

Result<std::string> alternative_name(const std::string& host) {
  const std::unique_ptr<ASN1_OCTET_STRING, FreedBy<ASN1_OCTET_STRING_free>> numeric(
      a2i_IPADDRESS(host.c_str()));
  if (numeric) return "IP:" + host;
  const auto is_allowed = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '-' || letter == '.' || letter == '_';
  };
  if (!host.empty() && std::ranges::all_of(host, is_allowed)) return "DNS:" + host;
  return invalid("{} is neither a host name nor an IP address", quote(host));
}

}  // namespace

Result<bool> CertificateFolder::create_ca(const std::string& cluster) const {
  if (path_exists(ca_file())) return false;
  if (path_exists(ca_key_file()))
    return invalid("{} is missing, though its key is there.\nCopy it back from any node.", ca_file());
  SHOAL_LET(ca, sign({"shoal CA " + fmt::format("{:.40}", is_utf8(cluster) ? cluster : ""),
                      ca_days,
                      {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                       {NID_key_usage, "critical,keyCertSign,cRLSign"}}},
                     nullptr));
  SHOAL_LET(key, as_pem(nullptr, ca.key.get()));
  SHOAL_LET(certificate, as_pem(ca.certificate.get(), nullptr));
  SHOAL_TRY(make_folder(path_));
  SHOAL_TRY(write_private_file(ca_key_file(), key));
  SHOAL_TRY(write_file_atomically(ca_file(), certificate));
  return true;
}

Result<> CertificateFolder::issue(std::uint32_t node, std::set<std::string> hosts) const {
  if (!path_exists(ca_key_file())) {
    return invalid(
        "node {} needs a certificate, and {} is not here.\nRun `CreateCertificates` where that is kept.",
        node, ca_key_file());
  }
  SHOAL_LET(ca_certificate, read_certificate(ca_file()));
  SHOAL_LET(ca_key, read_private_key(ca_key_file()));
  if (X509_check_private_key(ca_certificate.get(), ca_key.get()) != 1)
    return invalid("{} is not the key of {}: {}", ca_key_file(), ca_file(), openssl_reason());
  const Signed ca{std::move(ca_certificate), std::move(ca_key)};

  hosts.insert({"localhost", "127.0.0.1", "::1"});
  std::vector<std::string> names;
  for (const std::string& host : hosts) {
    SHOAL_LET(name, alternative_name(host));
    names.push_back(name);
  }
  SHOAL_LET(made, sign({fmt::format("{}{}", node_subject, node),
                        node_days,
                        {{NID_basic_constraints, "critical,CA:FALSE"},
                         {NID_key_usage, "critical,digitalSignature"},
                         {NID_ext_key_usage, "serverAuth,clientAuth"},
                         {NID_subject_alt_name, join(names, ",")}}},
                       &ca));
  SHOAL_LET(text, as_pem(made.certificate.get(), made.key.get()));
  return write_private_file(node_file(node), text);
}

}  // namespace shoal
