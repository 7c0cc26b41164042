#include "storage/ring/key_digest.hpp"

// The EVP interface that replaces these calls costs several times the digest of a short key.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <endian.h>
#include <openssl/md5.h>

#include <cstring>

namespace shoal {

KeyDigest digest_of(std::string_view key) {
  MD5_CTX context;
  unsigned char bytes[MD5_DIGEST_LENGTH];
  MD5_Init(&context);
  MD5_Update(&context, key.data(), key.size());
  MD5_Final(bytes, &context);

  KeyDigest digest;
  std::memcpy(&digest.position, bytes, sizeof digest.position);
  std::memcpy(&digest.ring, bytes + sizeof digest.position, sizeof digest.ring);
  return {be64toh(digest.position), be32toh(digest.ring)};
}

}  // namespace shoal
