#include "storage/ring/key_digest.hpp"

// The EVP interface that replaces these calls costs several times the digest of a short key.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/md5.h>

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstring>

namespace shoal {
namespace {

// MD5 is one long chain of dependent steps, so a single key leaves most of a core idle. Keys that fit in one
// block are therefore hashed side by side, one in each lane of a vector, which OpenSSL cannot do.

static_assert(std::endian::native == std::endian::little, "MD5 reads its words little-endian");

constexpr std::size_t lane_count = 16;
constexpr std::size_t lanes_worthwhile_min = 4;
constexpr std::size_t block_words = 16;
constexpr std::size_t one_block_key_bytes_max = 55;

using Lanes = std::uint32_t __attribute__((vector_size(lane_count * sizeof(std::uint32_t))));

// The constants of RFC 1321.
constexpr std::uint32_t initial[4] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476};
constexpr int rotations[4][4] = {{7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};
constexpr std::uint32_t sines[64] = {
    0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
    0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
    0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
    0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
    0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391};

/// Turns each lane's block into its digest, which is left in the first words.
[[gnu::always_inline]] inline void compress(Lanes* words) {
  Lanes a = Lanes{} + initial[0];
  Lanes b = Lanes{} + initial[1];
  Lanes c = Lanes{} + initial[2];
  Lanes d = Lanes{} + initial[3];
#pragma GCC unroll 64
  for (unsigned step = 0; step < 64; ++step) {
    const unsigned round = step / 16;
    Lanes sum = a + sines[step];
    if (round == 0) sum = sum + words[step] + (d ^ (b & (c ^ d)));
    if (round == 1) sum = sum + words[(5 * step + 1) % block_words] + (c ^ (d & (b ^ c)));
    if (round == 2) sum = sum + words[(3 * step + 5) % block_words] + (b ^ c ^ d);
    if (round == 3) sum = sum + words[7 * step % block_words] + (c ^ (b | ~d));
    const int bits = rotations[round][step % 4];
    a = d;
    d = c;
    c = b;
    b += sum << bits | sum >> (32 - bits);
  }
  words[0] = a + initial[0];
  words[1] = b + initial[1];
  words[2] = c + initial[2];
}

#ifdef __x86_64__
[[gnu::target("avx512f")]] void compress_avx512(Lanes* words) {
  compress(words);
}

[[gnu::target("avx2")]] void compress_avx2(Lanes* words) {
  compress(words);
}
#endif

void compress_widest(Lanes* words) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return compress_avx512(words);
  if (__builtin_cpu_supports("avx2")) return compress_avx2(words);
#endif
  compress(words);
}

KeyDigest from_words(std::uint32_t first, std::uint32_t second, std::uint32_t third) {
  return {__builtin_bswap64(std::uint64_t{second} << 32 | first), __builtin_bswap32(third)};
}

/// Writes a key and its padding into one lane of a zeroed block.
void fill_lane(Lanes* words, std::size_t lane, std::string_view key) {
  const std::size_t whole_words = key.size() / 4;
  for (std::size_t i = 0; i < whole_words; ++i) {
    std::uint32_t word = 0;
    std::memcpy(&word, key.data() + 4 * i, sizeof word);
    words[i][lane] = word;
  }
  std::uint32_t last = 0x80;
  for (std::size_t i = key.size(); i > 4 * whole_words; --i) {
    last = last << 8 | static_cast<unsigned char>(key[i - 1]);
  }
  words[whole_words][lane] = last;
  words[block_words - 2][lane] = static_cast<std::uint32_t>(key.size() * 8);
}

void digest_side_by_side(std::span<const std::string_view> keys, std::span<KeyDigest> digests) {
  alignas(sizeof(Lanes)) Lanes words[block_words] = {};
  for (std::size_t lane = 0; lane < keys.size(); ++lane) {
    if (keys[lane].size() <= one_block_key_bytes_max) fill_lane(words, lane, keys[lane]);
  }
  compress_widest(words);
  for (std::size_t lane = 0; lane < keys.size(); ++lane) {
    digests[lane] = keys[lane].size() <= one_block_key_bytes_max
                        ? from_words(words[0][lane], words[1][lane], words[2][lane])
                        : digest_of(keys[lane]);
  }
}

}  // namespace

KeyDigest digest_of(std::string_view key) {
  MD5_CTX context;
  std::uint32_t words[MD5_DIGEST_LENGTH / 4];
  MD5_Init(&context);
  MD5_Update(&context, key.data(), key.size());
  MD5_Final(reinterpret_cast<unsigned char*>(words), &context);
  return from_words(words[0], words[1], words[2]);
}

void digests_of(std::span<const std::string_view> keys, std::span<KeyDigest> digests) {
  assert(keys.size() == digests.size());
  std::size_t done = 0;
  while (keys.size() - done >= lanes_worthwhile_min) {
    const std::size_t count = std::min(lane_count, keys.size() - done);
    digest_side_by_side(keys.subspan(done, count), digests.subspan(done, count));
    done += count;
  }
  for (; done < keys.size(); ++done) digests[done] = digest_of(keys[done]);
}

}  // namespace shoal
