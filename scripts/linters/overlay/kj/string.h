// Lets clang 16 parse Cap'n Proto 0.9. Only clang-tidy sees this file.
//
// In C++20, KJ leaves it to the compiler to reverse its string comparisons. Clang follows the later rule
// that an operator== with a matching operator!= is not reversed, so it needs them declared.
#pragma once

#include_next <kj/string.h>

namespace kj {

bool operator==(const char* left, const StringPtr& right);
bool operator!=(const char* left, const StringPtr& right);
bool operator==(const char* left, const String& right);
bool operator!=(const char* left, const String& right);

}  // namespace kj
