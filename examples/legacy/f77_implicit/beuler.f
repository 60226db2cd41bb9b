C     ONE BACKWARD EULER STEP OF DIFFUSION, BY THE THOMAS ALGORITHM.
C     UL AND UR ARE THE END VALUES AT THE NEW TIME. W IS WORK SPACE.
      SUBROUTINE BEULER(N, U, R, UL, UR, W)
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      DIMENSION U(N), W(N)
      U(1) = UL
      W(1) = 0
      DO 10 I = 2, N-1
         PIVOT = 1 + 2*R - R*W(I-1)
         W(I) = R/PIVOT
         U(I) = (U(I) + R*U(I-1))/PIVOT
   10 CONTINUE
      U(N) = UR
      DO 20 I = N-1, 2, -1
         U(I) = U(I) + W(I)*U(I+1)
   20 CONTINUE
      END
