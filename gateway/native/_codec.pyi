from gateway.native.fallback import frame as frame
from gateway.native.fallback import pack as pack
from gateway.native.fallback import scan as scan
