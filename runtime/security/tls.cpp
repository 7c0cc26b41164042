#include "runtime/security/tls.hpp"

#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "runtime/security/openssl.hpp"
#include "runtime/security/secrets.hpp"

namespace shoal {
namespace {

template <class T>
T* allocated(T* object) {
  if (object == nullptr) throw std::bad_alloc();
  return object;
}

Result<> show_certificate(SSL_CTX* context, const std::string& path, const std::string& ca_file) {
  SHOAL_LET(certificate, read_certificate(path));
  SHOAL_LET(key, read_private_key(path));
  SHOAL_TRY(check_is_private(path));
  const std::unique_ptr<X509_STORE_CTX, FreedBy<X509_STORE_CTX_free>> check(allocated(X509_STORE_CTX_new()));
  if (X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(context), certificate.get(), nullptr) != 1 ||
      X509_verify_cert(check.get()) != 1) {
    return invalid("{} is not good by {}: {}.\n`CreateCertificates renew=true` issues it again.", path,
                   ca_file, X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get())));
  }
  if (SSL_CTX_use_cert_and_key(context, certificate.get(), key.get(), nullptr, 1) == 1) return {};
  return invalid("{}: {}", path, openssl_reason());
}

}  // namespace

TlsContext::TlsContext() : context_(allocated(SSL_CTX_new(TLS_method()))) {
  SSL_CTX_set_min_proto_version(context_, TLS1_2_VERSION);
  SSL_CTX_set_cipher_list(context_, "ECDHE+AESGCM:ECDHE+CHACHA20");
  // Connections last, so resuming one would save little.
  SSL_CTX_set_options(context_, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context_, 0);
  SSL_CTX_set_session_cache_mode(context_, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_mode(context_, SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_max_cert_list(context_, 16 << 10);
}

TlsContext::~TlsContext() {
  SSL_CTX_free(context_);
}

Result<std::shared_ptr<const TlsContext>> TlsContext::load(const std::string& ca_file,
                                                           const std::string& certificate_file) {
  std::shared_ptr<const TlsContext> made(new TlsContext());
  // For its message. The file may have several, while a cluster changes from one CA to another.
  SHOAL_TRY(read_certificate(ca_file));
  if (SSL_CTX_load_verify_file(made->context_, ca_file.c_str()) != 1)
    return invalid("{}: {}", ca_file, openssl_reason());
  if (!certificate_file.empty()) SHOAL_TRY(show_certificate(made->context_, certificate_file, ca_file));
  return made;
}

std::optional<std::uint32_t> TlsContext::node() const {
  const X509* own = SSL_CTX_get0_certificate(context_);
  return own != nullptr ? node_named_by(*own) : std::nullopt;
}

bool TlsContext::names_host(const std::string& host) const {
  X509* own = SSL_CTX_get0_certificate(context_);
  return X509_check_ip_asc(own, host.c_str(), 0) == 1 ||
         X509_check_host(own, host.c_str(), 0, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, nullptr) == 1;
}

int TlsContext::days_left() const {
  int days = 0;
  int seconds = 0;
  ASN1_TIME_diff(&days, &seconds, nullptr, X509_get0_notAfter(SSL_CTX_get0_certificate(context_)));
  return days;
}

TlsSession::TlsSession(const TlsContext& context) : session_(allocated(SSL_new(context.context_))) {
  SSL_set_bio(session_, allocated(BIO_new(BIO_s_mem())), allocated(BIO_new(BIO_s_mem())));
}

TlsSession::~TlsSession() {
  SSL_free(session_);
}

std::unique_ptr<TlsSession> TlsSession::accept(const TlsContext& context, bool asks_for_certificate) {
  std::unique_ptr<TlsSession> made(new TlsSession(context));
  SSL_set_verify(made->session_, asks_for_certificate ? SSL_VERIFY_PEER : SSL_VERIFY_NONE, nullptr);
  SSL_set_accept_state(made->session_);
  return made;
}

std::unique_ptr<TlsSession> TlsSession::connect(const TlsContext& context, const std::string& host) {
  std::unique_ptr<TlsSession> made(new TlsSession(context));
  made->host_ = host;
  SSL_set_verify(made->session_, SSL_VERIFY_PEER, nullptr);
  SSL_set_hostflags(made->session_, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT);
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(made->session_), host.c_str()) != 1) {
    // A name that cannot be set must match no certificate, rather than all.
    if (host.empty() || SSL_set1_host(made->session_, host.c_str()) != 1)
      SSL_set1_host(made->session_, "invalid.invalid");
    SSL_set_tlsext_host_name(made->session_, host.c_str());
  }
  SSL_set_connect_state(made->session_);
  return made;
}

void TlsSession::take_from_wire(std::string_view bytes) {
  if (BIO_write(SSL_get_rbio(session_), bytes.data(), static_cast<int>(bytes.size())) <= 0)
    throw std::bad_alloc();
}

void TlsSession::give_to_wire(std::string& wire) {
  BIO* const outgoing = SSL_get_wbio(session_);
  const std::size_t size = BIO_ctrl_pending(outgoing);
  if (size == 0) return;
  wire.resize(wire.size() + size);
  BIO_read(outgoing, &wire[wire.size() - size], static_cast<int>(size));
}

Result<std::size_t> TlsSession::read(std::span<char> into) {
  ERR_clear_error();
  std::size_t done = 0;
  for (std::size_t more = 0; done < into.size(); done += more) {
    if (SSL_read_ex(session_, &into[done], into.size() - done, &more) == 1) continue;
    const int why = SSL_get_error(session_, 0);
    if (why != SSL_ERROR_WANT_READ && why != SSL_ERROR_ZERO_RETURN) return failure();
    break;
  }
  return done;
}

Result<> TlsSession::write(std::string_view bytes) {
  ERR_clear_error();
  std::size_t done = 0;
  if (SSL_write_ex(session_, bytes.data(), bytes.size(), &done) != 1) return failure();
  return {};
}

void TlsSession::finish() {
  if (is_established()) SSL_shutdown(session_);
  ERR_clear_error();
}

bool TlsSession::is_established() const {
  return SSL_is_init_finished(session_) == 1;
}

bool TlsSession::has_peer_finished() const {
  return (SSL_get_shutdown(session_) & SSL_RECEIVED_SHUTDOWN) != 0;
}

std::optional<std::uint32_t> TlsSession::peer_node() const {
  const X509* shown = SSL_get0_peer_certificate(session_);
  if (shown == nullptr || !is_established() || SSL_get_verify_result(session_) != X509_V_OK)
    return std::nullopt;
  return node_named_by(*shown);
}

Error TlsSession::failure() const {
  const int code = ERR_GET_REASON(ERR_peek_error());
  std::string reason = "TLS failed: " + openssl_reason();
  const long verdict = SSL_get_verify_result(session_);
  if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH) {
    reason = fmt::format("its certificate does not name {}", host_);
  } else if (verdict == X509_V_ERR_CERT_HAS_EXPIRED || verdict == X509_V_ERR_CERT_NOT_YET_VALID) {
    reason = fmt::format("its {}", X509_verify_cert_error_string(verdict));
  } else if (verdict != X509_V_OK) {
    reason = "its certificate is from another CA";
  } else if (code == SSL_R_TLSV1_ALERT_UNKNOWN_CA || code == SSL_R_TLSV1_ALERT_DECRYPT_ERROR) {
    reason = "it refuses this certificate, which is from another CA";
  } else if (code == SSL_R_WRONG_VERSION_NUMBER) {
    reason = "it does not use TLS";
  }
  return {ErrorCode::unauthenticated, reason};
}

}  // namespace shoal
